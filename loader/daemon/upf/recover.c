#include "loader/daemon/upf/recover.h"

#include <stdio.h>

#include "loader/datapath/pins.h"
#include "policy/compile/legend.h"
#include "policy/compile/pools.h"

static struct upf_session *session_of(const struct legend *legend, const struct prefix *prefix,
                                      uint8_t standing, bool is_route)
{
    uint8_t plain = standing & (STANDING_ONLY_N3 - 1);
    const struct legend_meaning *meaning = &legend->meanings[plain];
    struct session_form form = {.settings = {.serving = meaning->serving,
                                             .active = plain >= STANDING_EMERGENCY,
                                             .emergency = plain == STANDING_EMERGENCY,
                                             .access = standing == STANDING_NOT_GATED
                                                           ? ACCESS_NON_3GPP
                                                       : standing == plain ? ACCESS_3GPP
                                                                           : ACCESS_MULTI}};

    snprintf(form.id, sizeof(form.id), SESSION_RECOVERED "%s", prefix_format(prefix).text);
    snprintf(form.dnn, sizeof(form.dnn), "%s", meaning->dnn);
    *(is_route       ? &form.routes[form.route_count++]
      : prefix->ipv6 ? &form.ipv6
                     : &form.ipv4) = *prefix;
    return session_pack(&form);
}

static struct prefix address_in(const struct prefix *pool, uint64_t step)
{
    struct prefix address = {.length = pool->ipv6 ? 64 : 32, .ipv6 = pool->ipv6};
    uint64_t key = prefix_run(pool).first + step;

    for (unsigned i = address.length / 8U; i--; key >>= 8)
        address.bytes[i] = (uint8_t)key;
    return address;
}

static void read_pool(const struct legend *legend, const struct prefix *pool,
                      const uint8_t *standings, session_list *sessions)
{
    for (uint64_t step = 0, count = prefix_run(pool).count; step < count; step++) {
        if (standings[step] == STANDING_NOT_GATED)
            continue;

        struct prefix address = address_in(pool, step);

        vec_push(sessions, session_of(legend, &address, standings[step], false));
    }
}

static void read_block(const struct legend *legend, const uint8_t *block, session_list *sessions)
{
    const struct legend_route *routes = (const void *)(block + legend->routes);

    for (size_t i = 0; i < legend->pool_count; i++)
        read_pool(legend, &legend->pools[i].prefix, block + legend->pools[i].standings, sessions);
    for (size_t i = 0; i < legend->route_count; i++)
        vec_push(sessions, session_of(legend, &routes[i].prefix, routes[i].standing, true));
}

int sessions_recover(const char *pins, session_list *sessions)
{
    CLEANUP(byte_list_free) byte_list block = {0};

    TRY(pins_read_block(pins, "tables", &block));

    const struct legend *legend = legend_find((const uint8_t *)block.at, block.count);

    if (!legend)
        return -EPROTO;
    read_block(legend, (const uint8_t *)block.at, sessions);
    return 0;
}
