#include "loader/signalling/host_addresses.h"

#define HOUR_MS (3600 * 1000ULL)
#define IDLE_MS                                                                      \
    (48 * HOUR_MS) /* NTP, which resolves once, may poll as seldom as every 36 hours \
                    */
#define UNSEEN_MS \
    (24 * HOUR_MS) /* so long past its TTL, one that no client was told may be in use */

/* NULL if the ruleset does not have the address. */
static struct address_slots *slots_in(const struct ruleset *ruleset, struct host_address *address)
{
    struct address_slots *slots = &address->sides[ruleset->side];

    return slots->serial == ruleset->serial ? slots : NULL;
}

static void forget(void *entry, void *context)
{
    struct host_address *address = entry;
    struct host_context *shared = context;

    rulesets_each (ruleset, shared->rulesets) {
        const struct address_slots *slots = slots_in(ruleset, address);

        learned_remove(ruleset->learned, slots ? slots->slot : NO_SLOT);
    }
    record_keep(&shared->addresses, &address->key, NULL);
    shared->changes++;
}

void host_addresses_open(struct named_host *host)
{
    host->addresses = CACHE_OF(struct host_address, .release = forget, .context = host->context);
}

static void place(const struct named_host *host, struct host_address *entry)
{
    const struct prefix *address = &entry->key.address;

    rulesets_each (ruleset, host->context->rulesets) {
        const struct compiled_host *compiled = host_in(host, ruleset);

        if (!compiled || slots_in(ruleset, entry))
            continue;

        uint32_t slot = learned_add_address(ruleset->learned, address,
                                            compiled->lines[address->ipv6], compiled->is_server);

        entry->sides[ruleset->side] = (struct address_slots){ruleset->serial, slot, 0};
        host->context->unplaced += slot == NO_SLOT;
    }
}

static bool note_use(const struct named_host *host, struct host_address *address)
{
    bool is_used = false;

    rulesets_each (ruleset, host->context->rulesets) {
        struct address_slots *slots = slots_in(ruleset, address);

        is_used |= slots && learned_take_use(ruleset->learned, slots->slot, &slots->seen);
    }
    if (is_used) {
        address->need = NEED_USED;
        address->held_until_ms = host->context->swept_ms + IDLE_MS;
    }
    return is_used;
}

/*
 * Of those with the weakest need, the one that was longest neither named nor used. The newer half
 * is spared, or the addresses of one answer would push each other out of a table of used ones.
 */
static void make_room(struct named_host *host, uint64_t now_ms)
{
    struct host_address *weakest = cache_oldest(&host->addresses);
    size_t left = host->addresses.count / 2;

    cache_each (struct host_address, address, &host->addresses) {
        if (weakest->need == NEED_NONE || !left--)
            break;
        if (address->need < weakest->need)
            weakest = address;
    }
    if (weakest->need == NEED_USED || now_ms < weakest->expires_ms)
        host_note_crowding(host);
    cache_remove(&host->addresses, weakest);
}

/* Use moves the end on all the time, so for that the record follows only once an hour. */
static void keep_record(const struct named_host *host, struct host_address *address)
{
    uint64_t end_ms =
        address->expires_ms > address->held_until_ms ? address->expires_ms : address->held_until_ms;
    bool is_used = address->need == NEED_USED;

    if (address->expires_ms <= address->kept_ms && end_ms < address->kept_ms + HOUR_MS &&
        is_used == (address->kept_ms & 1))
        return;
    address->kept_ms = (end_ms | 1) + !is_used;
    record_keep(&host->context->addresses, &address->key, &address->kept_ms);
}

bool host_has_address(const struct named_host *host, const struct prefix *address)
{
    return cache_find(&host->addresses, &(struct address_key){host->key, *address, {0}});
}

void host_addresses_learn(struct named_host *host, const struct found_address *found,
                          uint64_t now_ms)
{
    bool is_new = !host_has_address(host, &found->address);

    if (is_new && host->addresses.count >= host->capacity)
        make_room(host, now_ms);

    struct host_address *address = cache_get(
        &host->addresses, &(struct address_key){host->key, found->address, {0}}, now_ms, NULL);

    place(host, address);
    host->context->changes += is_new;
    address->name = found->name;
    if (found->need > address->need)
        address->need = found->need;
    if (found->expires_ms > address->expires_ms)
        address->expires_ms = found->expires_ms;
    keep_record(host, address);
}

/* One whose time has run out may have been in use while no daemon looked. */
void host_addresses_restore(struct named_host *host, const struct address_key *key,
                            uint64_t kept_ms)
{
    uint64_t now_ms = host->context->swept_ms;
    struct host_address *address = cache_get(&host->addresses, key, now_ms, NULL);

    address->need = kept_ms & 1 ? NEED_USED : NEED_GIVEN;
    address->kept_ms = kept_ms;
    address->held_until_ms = kept_ms > now_ms ? kept_ms : now_ms + IDLE_MS;
}

void host_addresses_copy(struct named_host *host)
{
    while (host->addresses.count > host->capacity)
        make_room(host, host->context->swept_ms);
    cache_each (struct host_address, address, &host->addresses) {
        note_use(host, address);
        place(host, address);
    }
}

void host_addresses_sweep(struct named_host *host, bool use_shows, uint64_t now_ms)
{
    VEC(struct host_address *) used = {0};

    cache_each (struct host_address, address, &host->addresses) {
        if (note_use(host, address))
            vec_push(&used, address);
        if (!use_shows && (address->need || now_ms < address->expires_ms + UNSEEN_MS))
            address->held_until_ms = now_ms + IDLE_MS;
        keep_record(host, address);
        if (now_ms <= address->expires_ms || now_ms <= address->held_until_ms)
            continue;
        if (used.count && used.at[used.count - 1] == address)
            used.count--;
        cache_remove(&host->addresses, address);
    }
    vec_each (address, &used)
        cache_touch(&host->addresses, *address, now_ms);
    vec_free(&used);
}
