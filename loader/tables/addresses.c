#include "loader/tables/addresses.h"

#include <stdatomic.h>
#include <string.h>

#include "policy/compile/recovery.h"
#include "policy/emergency.h"

struct held_route {
    struct prefix key;
    struct holder *holder;
    uint32_t slot;
    uint32_t line; /* among the recovery metadata's routes */
};

static volatile struct pools_head *head_of(const struct addresses *addresses)
{
    return (void *)(addresses->block + addresses->tables->pools.head);
}

/* The byte is always right, so a packet sees the old session state or the new, and no other. */
static void set_session_state(const struct addresses *addresses, uint64_t index,
                              uint8_t session_state)
{
    const struct pools_place *place = &addresses->tables->pools;
    volatile uint8_t *bytes = addresses->block;
    volatile uint8_t *four = &bytes[place->state_cache + index / 4];
    unsigned shift = (unsigned)(index % 4 * 2);
    unsigned cached_state = session_state < CACHED_OTHER    ? session_state
                            : session_state == place->usual ? CACHED_USUAL
                                                            : CACHED_OTHER;

    bytes[place->session_states + index] = session_state;
    *four = (uint8_t)((*four & ~(3U << shift)) | cached_state << shift);
}

static void set_watched(const struct addresses *addresses, uint64_t index, bool is_watched)
{
    volatile uint8_t *eight = addresses->block + addresses->tables->pools.watched + index / 8;

    if (addresses->tables->pools.watched)
        *eight = (uint8_t)((*eight & ~(1U << index % 8)) | (unsigned)is_watched << index % 8);
}

static uint8_t session_state_for(const struct addresses *addresses,
                                 const struct session_settings *settings, const char *dnn)
{
    const struct network *serving =
        addresses->held_serving.text[0] ? &addresses->held_serving : &settings->serving;
    uint8_t only_n3 = settings->access == ACCESS_MULTI ? SESSION_STATE_ONLY_N3 : 0;

    if (settings->access == ACCESS_NON_3GPP)
        return SESSION_STATE_NOT_GATED;
    if (addresses->held ? addresses->held != REPORT_ACTIVE : !settings->active)
        return only_n3 | SESSION_STATE_INACTIVE;
    if (settings->emergency || text_same(dnn, EMERGENCY_DNN))
        return only_n3 | SESSION_STATE_EMERGENCY;
    return only_n3 | pools_active_state(addresses->policy, policy_find_dnn(addresses->policy, dnn),
                                        list_choose(addresses->policy, serving));
}

static const char *dnn_of_pool(const struct addresses *addresses, const struct pool *pool)
{
    return pool && pool->dnn ? addresses->policy->dnns.at[pool->dnn - 1] : "";
}

static const char *dnn_of(const struct addresses *addresses, const struct upf_session *session)
{
    const struct pool *pool = NULL;
    uint32_t index;

    for (size_t i = 0; i < session->count && !pool && !session->dnn[0]; i++)
        pool = pools_find(addresses->policy, &session->prefixes[i], &index);
    return session->dnn[0] ? session->dnn : dnn_of_pool(addresses, pool);
}

static uint8_t session_state_of(const struct addresses *addresses,
                                const struct upf_session *session)
{
    return session_state_for(addresses, &session->settings, dnn_of(addresses, session));
}

static uint8_t vacant_session_state(const struct addresses *addresses, const struct pool *pool)
{
    return addresses->held
               ? session_state_for(addresses, &(struct session_settings){.access = ACCESS_3GPP},
                                   dnn_of_pool(addresses, pool))
               : SESSION_STATE_NOT_GATED;
}

void addresses_attach(struct addresses *addresses, const struct ruleset *ruleset)
{
    const struct policy *policy = ruleset->policy;

    addresses_free(addresses);
    *addresses =
        (struct addresses){.policy = policy,
                           .tables = ruleset->tables,
                           .learned = ruleset->learned,
                           .block = ruleset->block,
                           .holders = memory_zeroed(policy->upf.addresses, sizeof(struct holder *)),
                           .routes = CACHE_OF(struct held_route, .limit = 0),
                           .held = addresses->held,
                           .held_serving = addresses->held_serving};
    addresses->recovery = pools_write(policy, ruleset->tables, ruleset->block);
    vec_each (pool, &policy->upf.pools) {
        uint8_t session_state = vacant_session_state(addresses, pool);

        for (uint64_t left = session_state ? prefix_run(&pool->prefix).count : 0; left; left--)
            set_session_state(addresses, pool->first + left - 1, session_state);
    }
}

void addresses_free(struct addresses *addresses)
{
    memory_release(&addresses->holders);
    cache_free(&addresses->routes);
    addresses->tables = NULL;
}

/* `holder` may be NULL. */
static void take_drops(const struct addresses *addresses, size_t index, struct holder *holder)
{
    struct counter *counter = (void *)(addresses->block + addresses->tables->pools.drops);

    if (!addresses->tables->pools.drops)
        return;

    uint64_t packets = __atomic_exchange_n(&counter[index].packets, 0, __ATOMIC_RELAXED);
    uint64_t bytes = __atomic_exchange_n(&counter[index].bytes, 0, __ATOMIC_RELAXED);

    if (holder) {
        holder->dropped.packets += packets;
        holder->dropped.bytes += bytes;
    }
}

static void take_route_drops(const struct addresses *addresses, const struct held_route *route)
{
    take_drops(addresses, (size_t)addresses->policy->upf.addresses + route->slot, route->holder);
}

static void count_length(struct addresses *addresses, const struct prefix *route, bool is_added)
{
    uint32_t *count = &addresses->lengths[route->ipv6][route->length - 1];
    volatile __u64 *lengths = &head_of(addresses)->route_lengths[route->ipv6];
    uint64_t bit = 1ULL << (route->length - 1);

    *count = is_added ? *count + 1 : *count - 1;
    *lengths = *count ? *lengths | bit : *lengths & ~bit;
}

static struct recovery_route *recovery_routes(const struct addresses *addresses)
{
    return (void *)(addresses->block + addresses->recovery->routes);
}

/* A line is whole before it is counted, since the daemon may be killed at any point. */
static void list_route(struct addresses *addresses, const struct held_route *route,
                       uint8_t session_state)
{
    recovery_routes(addresses)[route->line] = (struct recovery_route){route->key, session_state};
    atomic_signal_fence(memory_order_seq_cst);
    addresses->recovery->route_count = (uint32_t)addresses->routes.count;
}

static void unlist_route(struct addresses *addresses, const struct held_route *route)
{
    struct recovery_route *lines = recovery_routes(addresses);
    struct recovery_route last = lines[addresses->recovery->route_count - 1];

    ((struct held_route *)cache_find(&addresses->routes, &last.prefix))->line = route->line;
    lines[route->line] = last;
    atomic_signal_fence(memory_order_seq_cst);
    addresses->recovery->route_count--;
}

static void claim_route(struct addresses *addresses, struct holder *holder,
                        const struct prefix *prefix, uint8_t session_state)
{
    struct held_route *route = cache_find(&addresses->routes, prefix);

    if (!route) {
        uint32_t slot = addresses->routes.count < addresses->policy->upf.max_routes
                            ? learned_add_route(addresses->learned, prefix, session_state)
                            : NO_SLOT;

        addresses->unplaced += slot == NO_SLOT;
        if (slot == NO_SLOT)
            return;
        route = cache_get(&addresses->routes, prefix, 0, NULL);
        route->slot = slot;
        route->line = addresses->recovery->route_count;
        count_length(addresses, prefix, true);
    }
    set_watched(addresses, (uint64_t)addresses->policy->upf.addresses + route->slot,
                holder->is_watched);
    learned_set_route(addresses->learned, route->slot, session_state);
    list_route(addresses, route, session_state);
    take_route_drops(addresses, route);
    route->holder = holder;
}

void addresses_claim(struct addresses *addresses, struct holder *holder)
{
    const struct upf_session *session = holder->session;
    uint8_t session_state = session_state_of(addresses, session);
    uint32_t first;

    for (const struct prefix *prefix = session->prefixes;
         prefix < session->prefixes + session->count; prefix++) {
        if (!pools_find(addresses->policy, prefix, &first)) {
            claim_route(addresses, holder, prefix, session_state);
            continue;
        }
        for (uint64_t index = first, end = first + prefix_run(prefix).count; index < end; index++) {
            set_watched(addresses, index, holder->is_watched);
            set_session_state(addresses, index, session_state);
            take_drops(addresses, index, addresses->holders[index]);
            addresses->holders[index] = holder;
        }
    }
    atomic_thread_fence(memory_order_seq_cst);
}

static void vacate_route(struct addresses *addresses, const struct prefix *prefix)
{
    struct held_route *route = cache_find(&addresses->routes, prefix);

    if (!route || route->holder)
        return;
    learned_remove(addresses->learned, route->slot);
    take_route_drops(addresses, route);
    count_length(addresses, prefix, false);
    unlist_route(addresses, route);
    cache_remove(&addresses->routes, route);
}

void addresses_vacate(struct addresses *addresses, const struct prefix *prefix)
{
    uint32_t first;
    const struct pool *pool = pools_find(addresses->policy, prefix, &first);

    if (!pool) {
        vacate_route(addresses, prefix);
        return;
    }
    for (uint64_t index = first, end = first + prefix_run(prefix).count; index < end; index++)
        if (!addresses->holders[index])
            set_session_state(addresses, index, vacant_session_state(addresses, pool));
}

static void release_route(struct addresses *addresses, const struct holder *holder,
                          const struct prefix *prefix)
{
    struct held_route *route = cache_find(&addresses->routes, prefix);

    if (!route || route->holder != holder)
        return;
    take_route_drops(addresses, route);
    route->holder = NULL;
}

static bool covers(const struct upf_session *session, bool ipv6, uint64_t key)
{
    for (size_t i = 0; i < session->count; i++) {
        struct run run = prefix_run(&session->prefixes[i]);

        if (session->prefixes[i].ipv6 == ipv6 && key - run.first < run.count)
            return true;
    }
    return false;
}

void addresses_release(struct addresses *addresses, struct holder *holder,
                       const struct upf_session *before, bool linger)
{
    for (const struct prefix *prefix = before->prefixes; prefix < before->prefixes + before->count;
         prefix++) {
        if (session_has_prefix(holder->session, prefix))
            continue;

        struct run run = prefix_run(prefix);
        uint32_t first;
        const struct pool *pool = pools_find(addresses->policy, prefix, &first);

        if (!pool)
            release_route(addresses, holder, prefix);
        for (uint64_t step = 0; pool && step < run.count; step++) {
            if (addresses->holders[first + step] != holder ||
                covers(holder->session, prefix->ipv6, run.first + step))
                continue;

            take_drops(addresses, first + step, holder);
            addresses->holders[first + step] = NULL;
        }
        if (!linger)
            addresses_vacate(addresses, prefix);
    }
    atomic_thread_fence(memory_order_seq_cst);
}

void addresses_fold(struct addresses *addresses, struct holder *holder)
{
    if (addresses->tables && addresses->tables->pools.drops)
        addresses_claim(addresses, holder);
}

struct holder *addresses_route_holder(const struct addresses *addresses, const struct prefix *route)
{
    const struct held_route *held = cache_find(&addresses->routes, route);

    return held ? held->holder : NULL;
}

struct holder *addresses_holder(const struct addresses *addresses, const struct prefix *address)
{
    struct prefix own = prefix_of_device(address);
    uint32_t index;

    if (pools_find(addresses->policy, &own, &index))
        return addresses->holders[index];
    for (uint8_t length = own.length; addresses->routes.count && length > 0; length--) {
        if (!addresses->lengths[own.ipv6][length - 1])
            continue;

        struct prefix route = prefix_cut(own, length);
        struct holder *holder = addresses_route_holder(addresses, &route);

        if (holder)
            return holder;
    }
    return NULL;
}

bool addresses_seem_hidden(const struct addresses *addresses, const struct interface *interface,
                           bool ipv6)
{
    const volatile uint8_t *own = head_of(addresses)->seen[interface->number][ipv6];
    const volatile uint8_t *other = head_of(addresses)->seen[interface->number][!ipv6];

    return own[0] && !own[1] && (addresses->tables->pools.largest[ipv6].count || !other[1]);
}

bool addresses_have_uplink(const struct addresses *addresses)
{
    return head_of(addresses)->has_uplink;
}

void addresses_take_proofs(const struct addresses *addresses,
                           void (*visit)(const struct prefix *address, void *context),
                           void *context)
{
    volatile struct pools_head *head = head_of(addresses);

    if (!head->has_proofs || !__atomic_exchange_n(&head->has_proofs, 0, __ATOMIC_SEQ_CST))
        return;
    for (size_t ipv6 = 0; ipv6 < 2; ipv6++) {
        for (size_t place = 0; place < PROOF_PLACES; place++) {
            uint64_t key = __atomic_exchange_n(&head->proofs[ipv6][place], 0, __ATOMIC_RELAXED);

            if (key)
                visit((struct prefix[]){prefix_of_key(key, ipv6)}, context);
        }
    }
}

const char *addresses_dnn(const struct addresses *addresses, const struct prefix *address)
{
    const struct holder *holder = addresses_holder(addresses, address);
    struct prefix device = prefix_of_device(address);
    uint32_t index;

    return holder ? dnn_of(addresses, holder->session)
                  : dnn_of_pool(addresses, pools_find(addresses->policy, &device, &index));
}
