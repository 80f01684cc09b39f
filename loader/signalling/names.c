#include "loader/signalling/names.h"

#include <string.h>

#include "bpf/wire.h"
#include "loader/datapath/pinned_records.h"
#include "policy/host.h"

#define GRACE_MS 10000                  /* a client connects a moment after it was answered */
#define IDLE_MS (10 * 60 * 1000)        /* an address in use stays until it has been idle so long */
#define UNSEEN_MS (24 * 3600 * 1000ULL) /* so long past its TTL, it may be in use unseen */
#define LONGEST_TTL (7 * 24 * 3600)

struct address {
    struct address_key {
        uint64_t host; /* the pattern's fingerprint */
        struct prefix address;
        uint8_t unused[6];
    } key;
    uint64_t expires_ms;
    uint64_t busy_until_ms;
    uint32_t slots[2]; /* its own, and the one behind the NAT64 */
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

static void tell(const struct names *names)
{
    if (names->on_change)
        names->on_change(names->context);
}

static void forget(void *entry, void *context)
{
    const struct address *address = entry;
    const struct names *names = context;

    for (size_t i = 0; i < COUNT_OF(address->slots) && names->learned; i++)
        learned_remove(names->learned, address->slots[i]);
    pinned_records_delete(names->pinned_records, &address->key);
    tell(names);
}

static bool restore(const void *key, const void *value, void *context)
{
    struct names *names = context;
    struct address *address = cache_get(&names->addresses, key, names->swept_ms, NULL);

    memcpy(&address->expires_ms, value, sizeof(address->expires_ms));
    address->busy_until_ms = names->swept_ms + IDLE_MS;
    address->slots[0] = address->slots[1] = NO_SLOT;
    return true;
}

int names_open(struct names *names, const char *pins, uint64_t now_ms, struct error *error)
{
    const struct pinned_records_shape shape = {"names", sizeof(struct address_key),
                                               sizeof(uint64_t), NAMES_MAX_ADDRESSES};

    *names = (struct names){
        .addresses = CACHE_OF(struct address, .limit = NAMES_MAX_ADDRESSES, .release = forget,
                              .context = names),
        .queries = CACHE_OF(struct query, .limit = 4096, .lifetime_ms = 30000),
        .pinned_records = -1,
        .swept_ms = now_ms,
    };
    return pins ? pinned_records_open(pins, &shape, &names->pinned_records, restore, names, error)
                : 0;
}

void names_close(struct names *names)
{
    if (!names->addresses.context)
        return;
    descriptor_release(&names->pinned_records);
    names->learned = NULL;
    cache_free(&names->addresses);
    cache_free(&names->queries);
}

static void put_in_tables(const struct names *names, const struct compiled_host *host,
                          struct address *entry)
{
    const struct prefix *address = &entry->key.address;
    const struct prefix *nat64 = &names->policy->nat64;

    entry->slots[0] = learned_add_address(names->learned, address, host->refs[address->ipv6]);
    entry->slots[1] = NO_SLOT;
    if (nat64->length && !address->ipv6) {
        struct prefix translated = prefix_translate(nat64, address);

        entry->slots[1] = learned_add_address(names->learned, &translated, host->refs[1]);
    }
}

static bool take_use(struct names *names, struct address *address)
{
    bool own = learned_take_use(names->learned, address->slots[0]);

    return learned_take_use(names->learned, address->slots[1]) || own;
}

void names_attach(struct names *names, const struct policy *policy, const struct tables *tables,
                  struct learned *learned)
{
    cache_each (struct address, address, &names->addresses) {
        if (take_use(names, address))
            address->busy_until_ms = names->swept_ms + IDLE_MS;
        address->slots[0] = address->slots[1] = NO_SLOT;
    }
    names->policy = policy;
    names->tables = tables;
    names->learned = learned;
    vec_each (host, &tables->hosts) {
        uint64_t fingerprint = fingerprint_of(host->pattern);

        cache_each (struct address, address, &names->addresses)
            if (address->key.host == fingerprint)
                put_in_tables(names, host, address);
    }
    cache_each (struct address, address, &names->addresses)
        if (address->slots[0] == NO_SLOT)
            cache_remove(&names->addresses, address);
}

static void learn_address(struct names *names, const struct compiled_host *host,
                          const struct prefix *found, uint64_t expires_ms, uint64_t now_ms)
{
    struct address_key key = {fingerprint_of(host->pattern), *found, {0}};
    bool is_new;
    struct address *address = cache_get(&names->addresses, &key, now_ms, &is_new);

    if (is_new) {
        put_in_tables(names, host, address);
        tell(names);
    }
    if (expires_ms > address->expires_ms)
        address->expires_ms = expires_ms;
    pinned_records_put(names->pinned_records, &key, &address->expires_ms);
}

void names_learn(struct names *names, const struct dns_message *answer, uint32_t seconds,
                 uint64_t now_ms)
{
    vec_each (host, &names->tables->hosts) {
        for (size_t i = 0; i < answer->count && host_matches(host->pattern, answer->name); i++) {
            uint64_t ttl =
                answer->addresses[i].ttl < LONGEST_TTL ? answer->addresses[i].ttl : LONGEST_TTL;

            learn_address(names, host, &answer->addresses[i].address,
                          now_ms + (ttl > seconds ? ttl : seconds) * 1000 + GRACE_MS, now_ms);
        }
    }
}

static bool is_wanted(const struct names *names, const char *name)
{
    vec_each (host, &names->tables->hosts)
        if (host_matches(host->pattern, name))
            return true;
    return false;
}

void names_overhear(struct names *names, const struct datagram *datagram, struct reader message)
{
    struct dns_message dns;
    struct query_key key = {0};

    if (!names->tables->hosts.count || !dns_decode(message, &dns) || !is_wanted(names, dns.name))
        return;

    const struct endpoint *server = dns.is_answer ? &datagram->from : &datagram->to;

    if (server->port != PORT_DNS ||
        !names_is_among(names, &names->policy->dns.servers, &server->address) ||
        datagram->direction == (dns.is_answer ? DIRECTION_UPLINK : DIRECTION_DOWNLINK))
        return;
    key.client_side = (uint16_t)(datagram_ends(datagram, &key.ends) ^ dns.is_answer);
    key.name = fingerprint_of(dns.name);
    key.id = dns.id;
    cache_expire(&names->queries, datagram->time_ms);
    if (!dns.is_answer) {
        cache_get(&names->queries, &key, datagram->time_ms, NULL);
    } else if (cache_find(&names->queries, &key)) {
        cache_remove(&names->queries, cache_find(&names->queries, &key));
        names_learn(names, &dns, 0, datagram->time_ms);
    }
}

void names_sweep(struct names *names, bool use_shows, uint64_t now_ms)
{
    VEC(struct address *) busy = {0};

    cache_each (struct address, address, &names->addresses) {
        if (take_use(names, address))
            address->busy_until_ms = names->swept_ms + IDLE_MS;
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

/* The IPv4 address that this one stands for behind the NAT64 (RFC 6052 2.3); or else itself. */
static struct prefix untranslated(const struct prefix *nat64, const struct prefix *address)
{
    const size_t reserved = 8;
    uint8_t bytes[4];

    if (!nat64->length || !prefix_contains(nat64, address))
        return *address;
    for (size_t i = 0, at = nat64->length / 8U; i < sizeof(bytes); i++, at++) {
        at += at == reserved;
        bytes[i] = address->bytes[at];
    }

    struct prefix ipv4 = prefix_of_address(bytes, false);
    struct prefix translated = prefix_translate(nat64, &ipv4);

    return prefix_contains(&translated, address) ? ipv4 : *address;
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
    struct prefix inner = untranslated(&names->policy->nat64, address);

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
