#include "loader/signalling/names.h"

#include <string.h>

#include "base/nat64.h"
#include "bpf/wire.h"
#include "policy/host.h"

#define GRACE_MS 10000               /* a client connects a moment after it was answered */
#define ALIAS_GRACE_MS (3600 * 1000) /* caches lengthen short TTLs, and then ask for the target */
#define LONGEST_TTL (7 * 24 * 3600)
#define MOST_QUERIES 4096
#define QUERY_MS 30000

struct query {
    struct query_key {
        uint64_t name;
        struct ends ends;
        uint16_t id;
        uint16_t client_side;
        uint16_t unused[3];
        int link;
    } key;
};

struct doubted_device {
    struct prefix key;
};

static uint64_t fingerprint_of(const char *text)
{
    return text_fingerprint(text, strlen(text));
}

static void forget_host(void *entry, void *context)
{
    struct named_host *host = entry;

    (void)context;
    cache_free(&host->addresses);
    cache_free(&host->aliases);
    free(host->pattern);
}

static struct named_host *host_with(struct names *names, uint64_t key)
{
    bool is_new;
    struct named_host *host = cache_get(&names->hosts, &key, 0, &is_new);

    if (is_new) {
        host->context = &names->context;
        host_addresses_open(host);
        host_aliases_open(host);
    }
    return host;
}

void names_open(struct names *names, const struct rulesets *rulesets, uint64_t now_ms)
{
    *names = (struct names){
        .context = {.rulesets = rulesets, .swept_ms = now_ms},
        .hosts = CACHE_OF(struct named_host, .release = forget_host),
        .queries = CACHE_OF(struct query, .limit = MOST_QUERIES, .lifetime_ms = QUERY_MS),
        .doubted = CACHE_OF(struct doubted_device, .limit = MOST_QUERIES, .lifetime_ms = QUERY_MS),
    };
}

bool names_restore_address(const void *key, const void *value, void *names)
{
    const struct address_key *address = key;

    host_addresses_restore(host_with(names, address->host), address, *(const uint64_t *)value);
    return true;
}

/* Learning it keeps its record too. */
bool names_restore_alias(const void *key, const void *value, void *names)
{
    const struct alias_record *record = value;

    if (memchr(record->pattern, '\0', sizeof(record->pattern)))
        host_aliases_learn(host_with(names, ((const struct alias_key *)key)->host), record->pattern,
                           record->expires_ms);
    return false;
}

void names_close(struct names *names)
{
    cache_each (struct named_host, host, &names->hosts)
        host->addresses.release = host->aliases.release = NULL;
    cache_free(&names->hosts);
    cache_free(&names->queries);
    cache_free(&names->doubted);
}

void names_copy(struct names *names, const struct ruleset *ruleset)
{
    vec_each (compiled, &ruleset->tables->hosts) {
        struct named_host *host = host_with(names, fingerprint_of(compiled->pattern));

        if (!host->pattern)
            host->pattern = text_copy(compiled->pattern);
        host->capacity = compiled->capacity;
        host->sides[ruleset->side].serial = ruleset->serial;
        host->sides[ruleset->side].compiled = compiled;
        host_addresses_copy(host);
        host_aliases_copy(host);
    }
}

/* After a reload that failed, the capacities are the earlier ones again. */
void names_prune(struct names *names)
{
    cache_each (struct named_host, host, &names->hosts) {
        const struct compiled_host *compiled = host_in(host, &names->context.rulesets->current);

        if (compiled)
            host->capacity = compiled->capacity;
        else
            cache_remove(&names->hosts, host);
    }
}

static bool is_about(const struct named_host *host, const struct dns_message *dns,
                     uint64_t fingerprint)
{
    return host->pattern && (host_matches(host->pattern, dns->name) ||
                             host_has_alias(host, dns->name, fingerprint) ||
                             (dns_asks_for_service(dns->type, (uint8_t)dns->name[0]) &&
                              host_is_below(dns->name, host->pattern)));
}

static uint64_t end_of(uint32_t ttl, uint64_t now_ms)
{
    return now_ms + (ttl < LONGEST_TTL ? ttl : LONGEST_TTL) * 1000ULL;
}

/* A resolver that knows a DNAME asks for the new names at once, so a wildcard moves with it. */
static void move_wildcard(const char *pattern, const struct dns_message *answer, text_list *moved)
{
    if (pattern[0] != '*' || !host_matches(pattern, answer->name))
        return;

    size_t base = strlen(answer->name) - strlen(pattern + 2);

    text_list_add(moved, "*.%.*s%s",
                  base < answer->moved_from ? (int)(answer->moved_from - base) : 0,
                  answer->name + base, answer->moved_to.name);
}

static void learn_aliases(struct named_host *host, const struct dns_message *answer,
                          uint64_t now_ms)
{
    CLEANUP(text_list_free) text_list moved = {0};

    if (answer->moved_to.name[0]) {
        move_wildcard(host->pattern, answer, &moved);
        cache_each (struct host_alias, alias, &host->aliases)
            move_wildcard(alias->record.pattern, answer, &moved);
    }
    vec_each (pattern, &moved)
        host_aliases_learn(host, *pattern, end_of(answer->moved_to.ttl, now_ms) + ALIAS_GRACE_MS);
    for (const struct dns_alias *alias = answer->aliases;
         alias < answer->aliases + answer->alias_count; alias++)
        if (alias->name[0] != '*' && !host_matches(host->pattern, alias->name))
            host_aliases_learn(host, alias->name, end_of(alias->ttl, now_ms) + ALIAS_GRACE_MS);
}

void names_learn(struct names *names, const struct dns_message *answer, enum address_need need,
                 uint32_t seconds, uint64_t now_ms)
{
    uint64_t name = fingerprint_of(answer->name);

    cache_each (struct named_host, host, &names->hosts) {
        if (!is_about(host, answer, name))
            continue;
        learn_aliases(host, answer, now_ms);

        if (answer->count > host->capacity)
            host_note_crowding(host);
        for (size_t i = 0; i < answer->count && i < host->capacity; i++) {
            const struct dns_address *found = &answer->addresses[i];
            uint64_t end_ms = end_of(found->ttl > seconds ? found->ttl : seconds, now_ms);

            host_addresses_learn(
                host, &(struct found_address){found->address, name, end_ms + GRACE_MS, need},
                now_ms);
        }
    }
}

static bool is_wanted(const struct names *names, const struct dns_message *dns)
{
    uint64_t name = fingerprint_of(dns->name);

    cache_each (struct named_host, host, &names->hosts)
        if (is_about(host, dns, name))
            return true;
    return strcmp(dns->name, NAT64_DISCOVERY_NAME) == 0;
}

static const struct servers *resolvers_of(const struct names *names)
{
    return &names->context.rulesets->current.policy->dns.servers;
}

void names_check_source(struct names *names, const struct datagram *datagram)
{
    if (names_is_among(names, resolvers_of(names), &datagram->from.address))
        cache_get(&names->doubted, &datagram->to.address, datagram->time_ms, NULL);
}

bool names_overhear(struct names *names, int link, const struct datagram *datagram,
                    struct reader message, struct dns_message *dns)
{
    const struct servers *resolvers = resolvers_of(names);
    struct query_key key = {.link = link};

    if (!resolvers->prefixes.count || !dns_decode(message, dns) || !is_wanted(names, dns))
        return false;

    const struct endpoint *server = dns->is_answer ? &datagram->from : &datagram->to;

    if (server->port != PORT_DNS || !names_is_among(names, resolvers, &server->address) ||
        datagram->direction == (dns->is_answer ? DIRECTION_UPLINK : DIRECTION_DOWNLINK))
        return false;
    key.client_side = (uint16_t)(datagram_ends(datagram, &key.ends) ^ dns->is_answer);
    key.name = fingerprint_of(dns->name);
    key.id = dns->id;
    cache_expire(&names->queries, datagram->time_ms);
    cache_expire(&names->doubted, datagram->time_ms);
    if (!dns->is_answer) {
        cache_get(&names->queries, &key, datagram->time_ms, NULL);
        names->has_seen_query = true;
        return false;
    }
    names->unasked += !names->has_seen_query;
    if (!cache_find(&names->queries, &key) || cache_find(&names->doubted, &datagram->to.address))
        return false;
    cache_remove(&names->queries, cache_find(&names->queries, &key));
    names_learn(names, dns, NEED_GIVEN, 0, datagram->time_ms);
    return true;
}

void names_sweep(struct names *names, bool use_shows, uint64_t now_ms)
{
    cache_each (struct named_host, host, &names->hosts) {
        host_addresses_sweep(host, use_shows, now_ms);
        host_aliases_sweep(host, now_ms);
    }
    names->context.swept_ms = now_ms;
}

const struct named_host *names_find(const struct names *names, const char *pattern)
{
    return cache_find(&names->hosts, &(uint64_t){fingerprint_of(pattern)});
}

static bool has_as_it_is(const struct names *names, const struct servers *servers,
                         const struct prefix *address)
{
    vec_each (pattern, &servers->hosts) {
        const struct named_host *host = names_find(names, *pattern);

        if (host && host_has_address(host, address))
            return true;
    }
    return prefix_list_contains(&servers->prefixes, address);
}

bool names_is_among(const struct names *names, const struct servers *servers,
                    const struct prefix *address)
{
    struct prefix inner =
        nat64_untranslated(&names->context.rulesets->current.policy->nat64, address);

    return has_as_it_is(names, servers, address) ||
           (inner.ipv6 != address->ipv6 && has_as_it_is(names, servers, &inner));
}

void names_addresses(const struct names *names, const char *pattern, prefix_list *addresses)
{
    const struct named_host *host = names_find(names, pattern);

    if (host)
        cache_each (struct host_address, address, &host->addresses)
            vec_push(addresses, address->key.address);
}

void names_of_host(const struct names *names, uint64_t fingerprint, prefix_list *addresses)
{
    cache_each (struct named_host, host, &names->hosts)
        cache_each (struct host_address, address, &host->addresses)
            if ((host->key == fingerprint || address->name == fingerprint) &&
                !prefix_list_contains(addresses, &address->key.address))
                vec_push(addresses, address->key.address);
}
