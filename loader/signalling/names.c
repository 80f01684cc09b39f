#include "loader/signalling/names.h"

#include <string.h>

#include "base/intern.h"
#include "base/nat64.h"
#include "bpf/wire.h"
#include "policy/host.h"

#define GRACE_MS 10000                  /* a client connects a moment after it was answered */
#define IDLE_MS (10 * 60 * 1000)        /* an address in use stays until it has been idle so long */
#define UNSEEN_MS (24 * 3600 * 1000ULL) /* so long past its TTL, it may be in use unseen */
#define LONGEST_TTL (7 * 24 * 3600)

struct address {
    struct address_key key;
    uint64_t expires_ms;
    uint64_t busy_until_ms;
    uint64_t name; /* the fingerprint of the last that was found to have it, or 0 */
    struct address_slots {
        uint32_t serial; /* of the ruleset that they are in */
        uint32_t slot;
        uint32_t seen; /* for learned_take_use() */
    } sides[RULESET_SIDES];
};

struct query {
    struct query_key {
        uint64_t name;
        struct ends ends;
        uint16_t id;
        uint16_t client_side;
        uint16_t unused;
    } key;
};

static uint64_t fingerprint_of(const char *text)
{
    return text_fingerprint(text, strlen(text));
}

/* NULL if the ruleset does not have the address. */
static struct address_slots *slots_in(const struct ruleset *ruleset, struct address *address)
{
    struct address_slots *slots = &address->sides[ruleset->side];

    return slots->serial == ruleset->serial ? slots : NULL;
}

static void forget(void *entry, void *context)
{
    struct address *address = entry;
    struct names *names = context;

    rulesets_each (ruleset, names->rulesets) {
        const struct address_slots *slots = slots_in(ruleset, address);

        learned_remove(ruleset->learned, slots ? slots->slot : NO_SLOT);
    }
    record_keep(&names->keeper, &address->key, NULL);
    names->changes++;
}

bool names_restore(const void *key, const void *value, void *context)
{
    struct names *names = context;
    struct address *address = cache_get(&names->addresses, key, names->swept_ms, NULL);

    memcpy(&address->expires_ms, value, sizeof(address->expires_ms));
    address->busy_until_ms = names->swept_ms + IDLE_MS;
    return true;
}

void names_open(struct names *names, const struct rulesets *rulesets, uint64_t now_ms)
{
    *names = (struct names){
        .rulesets = rulesets,
        .addresses = CACHE_OF(struct address, .limit = NAMES_MAX_ADDRESSES, .release = forget,
                              .context = names),
        .queries = CACHE_OF(struct query, .limit = 4096, .lifetime_ms = 30000),
        .swept_ms = now_ms,
    };
}

void names_close(struct names *names)
{
    names->addresses.release = NULL;
    cache_free(&names->addresses);
    cache_free(&names->queries);
}

static void place(struct names *names, const struct ruleset *ruleset,
                  const struct compiled_host *host, struct address *entry)
{
    const struct prefix *address = &entry->key.address;
    struct address_slots *slots = &entry->sides[ruleset->side];

    if (slots_in(ruleset, entry))
        return;
    *slots = (struct address_slots){.serial = ruleset->serial,
                                    .slot = learned_add_address(ruleset->learned, address,
                                                                host->lines[address->ipv6],
                                                                host->is_server)};
    names->unplaced += slots->slot == NO_SLOT;
}

static void note_use(const struct names *names, struct address *address)
{
    rulesets_each (ruleset, names->rulesets) {
        struct address_slots *slots = slots_in(ruleset, address);

        if (slots && learned_take_use(ruleset->learned, slots->slot, &slots->seen))
            address->busy_until_ms = names->swept_ms + IDLE_MS;
    }
}

/* Numbers the hosts' fingerprints as the tables number the hosts, whose patterns all differ. */
static void index_hosts(const struct tables *tables, struct interner *hosts)
{
    vec_each (host, &tables->hosts)
        intern(hosts, &(uint64_t){fingerprint_of(host->pattern)}, sizeof(uint64_t), NULL);
}

void names_copy(struct names *names, const struct ruleset *ruleset)
{
    CLEANUP(interner_free) struct interner hosts = {0};
    uint32_t number;

    index_hosts(ruleset->tables, &hosts);
    cache_each (struct address, address, &names->addresses) {
        note_use(names, address);
        if (interner_find(&hosts, &address->key.host, sizeof(uint64_t), &number))
            place(names, ruleset, &ruleset->tables->hosts.at[number], address);
    }
}

void names_prune(struct names *names)
{
    cache_each (struct address, address, &names->addresses)
        if (!slots_in(&names->rulesets->current, address))
            cache_remove(&names->addresses, address);
}

static void learn_address(struct names *names, const struct ruleset *ruleset,
                          const struct compiled_host *host, const char *name,
                          const struct prefix *found, uint64_t expires_ms, uint64_t now_ms)
{
    struct address_key key = {fingerprint_of(host->pattern), *found, {0}};
    bool is_new;
    struct address *address = cache_get(&names->addresses, &key, now_ms, &is_new);

    place(names, ruleset, host, address);
    address->name = fingerprint_of(name);
    names->changes += is_new;
    if (expires_ms > address->expires_ms)
        address->expires_ms = expires_ms;
    record_keep(&names->keeper, &key, &address->expires_ms);
}

void names_learn(struct names *names, const struct dns_message *answer, uint32_t seconds,
                 uint64_t now_ms)
{
    rulesets_each (ruleset, names->rulesets)
        vec_each (host, &ruleset->tables->hosts) {
            for (size_t i = 0; i < answer->count && host_matches(host->pattern, answer->name);
                 i++) {
                uint64_t ttl =
                    answer->addresses[i].ttl < LONGEST_TTL ? answer->addresses[i].ttl : LONGEST_TTL;

                learn_address(names, ruleset, host, answer->name, &answer->addresses[i].address,
                              now_ms + (ttl > seconds ? ttl : seconds) * 1000 + GRACE_MS, now_ms);
            }
        }
}

static bool is_wanted(const struct names *names, const char *name)
{
    rulesets_each (ruleset, names->rulesets)
        vec_each (host, &ruleset->tables->hosts)
            if (host_matches(host->pattern, name))
                return true;
    return strcmp(name, NAT64_DISCOVERY_NAME) == 0;
}

bool names_overhear(struct names *names, const struct datagram *datagram, struct reader message,
                    struct dns_message *dns)
{
    const struct servers *resolvers = &names->rulesets->current.policy->dns.servers;
    struct query_key key = {0};

    if (!resolvers->prefixes.count || !dns_decode(message, dns) || !is_wanted(names, dns->name))
        return false;

    const struct endpoint *server = dns->is_answer ? &datagram->from : &datagram->to;

    if (server->port != PORT_DNS || !names_is_among(names, resolvers, &server->address) ||
        datagram->direction == (dns->is_answer ? DIRECTION_UPLINK : DIRECTION_DOWNLINK))
        return false;
    key.client_side = (uint16_t)(datagram_ends(datagram, &key.ends) ^ dns->is_answer);
    key.name = fingerprint_of(dns->name);
    key.id = dns->id;
    cache_expire(&names->queries, datagram->time_ms);
    if (!dns->is_answer)
        cache_get(&names->queries, &key, datagram->time_ms, NULL);
    if (!dns->is_answer || !cache_find(&names->queries, &key))
        return false;
    cache_remove(&names->queries, cache_find(&names->queries, &key));
    names_learn(names, dns, 0, datagram->time_ms);
    return true;
}

void names_sweep(struct names *names, bool use_shows, uint64_t now_ms)
{
    VEC(struct address *) busy = {0};

    cache_each (struct address, address, &names->addresses) {
        note_use(names, address);
        if (!use_shows && now_ms < address->expires_ms + UNSEEN_MS)
            address->busy_until_ms = now_ms + IDLE_MS;
        if (now_ms > address->expires_ms && now_ms > address->busy_until_ms)
            cache_remove(&names->addresses, address);
        else if (use_shows && now_ms <= address->busy_until_ms)
            vec_push(&busy, address);
    }
    vec_each (address, &busy) /* so that they are the last to make room */
        cache_touch(&names->addresses, *address, now_ms);
    vec_free(&busy);
    names->swept_ms = now_ms;
}

static bool has_as_it_is(const struct names *names, const struct servers *servers,
                         const struct prefix *address)
{
    vec_each (pattern, &servers->hosts)
        if (cache_find(&names->addresses,
                       &(struct address_key){fingerprint_of(*pattern), *address, {0}}))
            return true;
    return prefix_list_contains(&servers->prefixes, address);
}

bool names_is_among(const struct names *names, const struct servers *servers,
                    const struct prefix *address)
{
    struct prefix inner = nat64_untranslated(&names->rulesets->current.policy->nat64, address);

    return has_as_it_is(names, servers, address) ||
           (inner.ipv6 != address->ipv6 && has_as_it_is(names, servers, &inner));
}

void names_addresses(const struct names *names, const char *pattern, prefix_list *addresses)
{
    uint64_t fingerprint = fingerprint_of(pattern);

    cache_each (struct address, address, &names->addresses)
        if (address->key.host == fingerprint)
            vec_push(addresses, address->key.address);
}

void names_of_host(const struct names *names, uint64_t fingerprint, prefix_list *addresses)
{
    cache_each (struct address, address, &names->addresses)
        if ((address->key.host == fingerprint || address->name == fingerprint) &&
            !prefix_list_contains(addresses, &address->key.address))
            vec_push(addresses, address->key.address);
}

void names_all_addresses(const struct names *names, prefix_list *lists)
{
    CLEANUP(interner_free) struct interner hosts = {0};
    uint32_t number;

    index_hosts(names->rulesets->current.tables, &hosts);
    cache_each (struct address, address, &names->addresses)
        if (interner_find(&hosts, &address->key.host, sizeof(uint64_t), &number))
            vec_push(&lists[number], address->key.address);
}
