#include "loader/datapath/early_drop.h"

#include <bpf/bpf.h>
#include <string.h>

#include "loader/datapath/routes.h"
#include "loader/datapath/xdp.h"

struct early_drop early_drop_new(const struct link *link)
{
    return (struct early_drop){.link = *link, .attachment = -1, .routes = NO_BLOCK_MAP};
}

void early_drop_pause(const struct early_drop *early_drop)
{
    if (early_drop->routes.memory)
        tables_map_set_word(&early_drop->routes, 0);
}

void early_drop_close(struct early_drop *early_drop)
{
    descriptor_release(&early_drop->attachment);
    block_map_close(&early_drop->routes);
    memory_release(&early_drop->route_bytes);
    early_drop->config = (struct gate_config){0};
}

/* A port's frames are routed only if they are addressed to the bridge or bond above it. */
static int find_router_mac(const link_list *links, const struct link *link, uint8_t *mac,
                           struct error *note)
{
    const char *name = link->name;

    if (link->framing != FRAMING_ETHERNET)
        return fail(note, EPROTO, "%s: XDP needs Ethernet frames", name);
    for (const struct link *master; (master = links_find(links, link->master)); link = master)
        if (strcmp(master->kind, "bridge") != 0 && strcmp(master->kind, "bond") != 0)
            return fail(note, EPROTO, "%s: %s decides where its frames go", name, master->name);
    memcpy(mac, link->mac, sizeof(link->mac));
    return 0;
}

static int attach(const struct instance *instance, const struct generation *generation,
                  const struct gate_config *config, const struct block_map *routes,
                  struct early_drop *early_drop, struct error *note)
{
    struct xdp_place place = {&early_drop->link, instance->name,
                              early_drop->entry->hook == CHOOSE_XDP_GENERIC};
    struct program_maps maps = {
        .lasting = &instance->maps, .tables = generation->map.fd, .routes = routes->fd};
    struct program program;

    TRY(program_load(PROGRAM_EARLY, config, &maps, &program, note));

    /* Attaching resets the queues of many network cards; swapping the program does not. */
    if (early_drop->attachment < 0 || early_drop->generic != place.generic ||
        bpf_link_update(early_drop->attachment, program.fd, NULL) < 0) {
        descriptor_release(&early_drop->attachment);
        early_drop->attachment = xdp_attach_while_open(&place, &program, note);
        early_drop->generic = place.generic;
    }
    descriptor_release(&program.fd);
    return early_drop->attachment < 0 ? early_drop->attachment : 0;
}

static int install(const struct instance *instance, const struct generation *generation,
                   struct gate_config config, route_list *routes, struct early_drop *early_drop,
                   struct error *note)
{
    CLEANUP(block_map_close) struct block_map map = NO_BLOCK_MAP;
    struct route_table table;

    route_table_build(routes, &table);

    AUTO_FREE uint8_t *bytes = table.bytes;

    config.routes = table.roots;
    if (memcmp(&config, &early_drop->config, sizeof(config)) == 0 &&
        memcmp(bytes, early_drop->route_bytes, table.roots.size) == 0)
        return 0;
    TRY(tables_map_make("routes", bytes, table.roots.size, table.roots.size + TABLES_SLACK, &map,
                        note));
    TRY(attach(instance, generation, &config, &map, early_drop, note));
    block_map_close(&early_drop->routes);
    free(early_drop->route_bytes);
    early_drop->routes = map;
    early_drop->route_bytes = memory_copy(bytes, table.roots.size);
    early_drop->config = config;
    map = NO_BLOCK_MAP;
    return 0;
}

static int check_wanted(const struct instance *instance, const struct interface *fed,
                        const struct early_drop *early_drop, struct error *note)
{
    const char *name = early_drop->link.name;

    if (instance->audit)
        return fail(note, EALREADY, "%s: an audit drops nothing", name);
    if (early_drop->entry->hook == CHOOSE_TC)
        return fail(note, EALREADY, "%s: its hook is tc", name);
    if (fed->session == SESSION_EMERGENCY || fed->session == SESSION_NOT_GATED)
        return fail(note, EALREADY, "%s: %s passes everything", name, fed->name);
    return 0;
}

static int resume(const struct instance *instance, const struct generation *generation,
                  const link_list *links, const int *gated, size_t gated_count,
                  struct early_drop *early_drop, struct error *note)
{
    const struct interface *fed = policy_fed_interface(&generation->policy, early_drop->entry);
    struct gate_config config = tables_config(&generation->tables, fed);
    CLEANUP(routing_free) struct routing routing = {0};
    const char *name = early_drop->link.name;

    if (check_wanted(instance, fed, early_drop, note) < 0 ||
        find_router_mac(links, &early_drop->link, config.mac, note) < 0) {
        early_drop_close(early_drop);
        return -EALREADY;
    }
    if (routing_read(gated, gated_count, &routing, note) < 0)
        return fail(note, EIO, "%s: cannot read the routes: %s", name, note->message);
    early_drop->read_again_ms = routing.read_again_ms;
    if (routing.doubt[0] && routing.doubt[1])
        return fail(note, EALREADY, "%s: %s hides the route", name, routing.doubt[0]);
    TRY(install(instance, generation, config, &routing.routes, early_drop, note));
    tables_map_set_word(&early_drop->routes, 1);
    for (int ipv6 = 0; ipv6 <= 1; ipv6++)
        if (routing.doubt[ipv6])
            error_write(note, "%s: %s hides the route, so IPv%d is left to TC on %s", name,
                        routing.doubt[ipv6], ipv6 ? 6 : 4, early_drop->entry->feeds);
    return 0;
}

void early_drop_refresh(const struct instance *instance, const struct generation *generation,
                        const link_list *links, const int *gated, size_t gated_count,
                        struct early_drop *early_drop)
{
    struct error *note = &early_drop->note;

    *note = (struct error){0};
    early_drop->read_again_ms = 0;
    if (resume(instance, generation, links, gated, gated_count, early_drop, note) == 0) {
        early_drop->hook = early_drop->generic ? HOOK_XDP_GENERIC : HOOK_XDP;
        return;
    }
    early_drop_pause(early_drop);
    early_drop->hook = HOOK_TC;
    error_write(note, "%s, so dropping is left to TC on %s", note->message,
                early_drop->entry->feeds);
}
