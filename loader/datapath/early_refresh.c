#include "loader/datapath/early_refresh.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>

#include "base/clock.h"
#include "loader/datapath/routes.h"

/* No news tells when descriptors or memory are to be had again. */
#define RETRY_MS 5000

void early_tables_set_word(const early_table_list *tables, bool are_current)
{
    vec_each (table, tables)
        if (table->map.memory)
            block_set_word(table->map.memory, are_current);
}

void early_tables_free(early_table_list *tables)
{
    vec_each (table, tables) {
        free(table->feeds);
        vec_free(&table->gated);
        block_map_close(&table->map);
    }
    vec_free(tables);
}

static struct early_table *find_table(const early_table_list *tables, const char *feeds)
{
    vec_each (table, tables)
        if (strcmp(table->feeds, feeds) == 0)
            return table;
    return NULL;
}

static size_t table_for(early_table_list *tables, const struct gate *gate,
                        const struct interface *lan)
{
    const struct early_table *known = find_table(tables, lan->feeds);

    if (known)
        return (size_t)(known - tables->at);

    const struct interface *fed = policy_fed_interface(&gate->generation->policy, lan);
    struct early_table table = {.feeds = text_copy(lan->feeds), .map = NO_BLOCK_MAP};

    vec_each (attachment, &gate->attachments)
        if (attachment->entry == fed && fnmatch(lan->feeds, attachment->link.name, 0) == 0)
            vec_push(&table.gated, attachment->link.index);
    vec_push(tables, table);
    return tables->count - 1;
}

/* A copy that fails is -1, which shows when a program is loaded. */
static int copy_of(int descriptor)
{
    return fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
}

void early_refresh_begin(struct early_refresh *refresh, struct gate *gate, early_table_list *old)
{
    const struct lasting_maps *maps = &gate->instance.maps;

    *refresh = (struct early_refresh){.instance = gate->instance,
                                      .policy_tables = copy_of(gate->generation->map.fd),
                                      .old_tables = *old,
                                      .news = {-1, -1}};
    *old = (early_table_list){0};
    refresh->instance.maps = (struct lasting_maps){.shared.fd = copy_of(maps->shared.fd),
                                                   .counters = copy_of(maps->counters),
                                                   .sampling.fd = copy_of(maps->sampling.fd),
                                                   .samples = copy_of(maps->samples)};
    vec_each (early_drop, &gate->early_drops) {
        struct early_lan lan = {.link = early_drop->link,
                                .held = early_drop->held,
                                .wants_generic = early_drop->entry->hook == CHOOSE_XDP_GENERIC};

        lan.result = early_drop_configure(&gate->instance, gate->generation, &gate->links,
                                          early_drop, &lan.config, &lan.note);
        if (lan.result == 0)
            lan.table = table_for(&refresh->tables, gate, early_drop->entry);
        if (early_drop->is_outdated)
            lan.held.config = (struct gate_config){0};
        vec_push(&refresh->lans, lan);
        early_drop->held = NO_EARLY_HOOK;
        early_drop->is_lent = true;
        early_drop->is_outdated = false;
    }
}

/* The old map stays if it has the same routes, so that its programs need no loading. */
static int build_table(struct early_table *table, struct early_table *old, struct routing *routing,
                       struct error *error)
{
    route_list routes = {0};
    struct route_table built;

    routing_select(routing, &table->gated, &routes);
    route_table_build(&routes, &built);
    vec_free(&routes);

    AUTO_FREE uint8_t *bytes = built.bytes;
    size_t size = built.roots.size;

    table->roots = built.roots;
    table->is_new = !old || !old->map.memory || old->roots.size != size ||
                    memcmp(old->map.memory, bytes, size) != 0;
    if (table->is_new)
        return tables_map_make("routes", bytes, size, size + TABLES_SLACK, &table->map, error);
    table->map = old->map;
    old->map = NO_BLOCK_MAP;
    return 0;
}

static int build_tables(struct early_refresh *refresh, struct routing *routing, struct error *error)
{
    if (routing_watch(refresh->news, error) < 0 || routing_read(routing, error) < 0)
        return fail(error, EIO, "cannot read the routes: %s", error->message);
    if (routing->doubt[0] && routing->doubt[1])
        return fail(error, EALREADY, "%s hides the route", routing->doubt[0]);
    vec_each (table, &refresh->tables)
        TRY(build_table(table, find_table(&refresh->old_tables, table->feeds), routing, error));
    return 0;
}

static int update_lan(const struct early_refresh *refresh, const struct routing *routing,
                      struct early_lan *lan)
{
    const struct early_table *table = &refresh->tables.at[lan->table];
    struct xdp_place place = {&lan->link, refresh->instance.name, lan->wants_generic};
    struct program_maps maps = {.lasting = &refresh->instance.maps,
                                .tables = refresh->policy_tables,
                                .routes = table->map.fd};

    if (table->is_new)
        lan->held.config = (struct gate_config){0};
    lan->config.routes = table->roots;
    TRY(early_hook_update(&lan->held, &place, &lan->config, &maps, &lan->note));
    for (int ipv6 = 0; ipv6 <= 1; ipv6++)
        if (routing->doubt[ipv6])
            error_write(&lan->note, "%s: %s hides the route, so IPv%d is left to TC on %s",
                        lan->link.name, routing->doubt[ipv6], ipv6 ? 6 : 4, table->feeds);
    return 0;
}

/*
 * A program that is out of date must not wake up with a table that it shares, so it is detached.
 * Without any table it may stay, which spares the network card a reset.
 */
void early_refresh_run(struct early_refresh *refresh)
{
    CLEANUP(routing_free) struct routing routing = {0};
    struct error error;
    int result = refresh->tables.count ? build_tables(refresh, &routing, &error) : 0;
    bool needs_retry = result < 0 && result != -EALREADY;

    if (result < 0)
        early_tables_free(&refresh->tables);
    early_tables_free(&refresh->old_tables);
    vec_each (lan, &refresh->lans) {
        if (lan->result == 0 && result < 0)
            lan->result = fail(&lan->note, EIO, "%s: %s", lan->link.name, error.message);
        else if (lan->result < 0 || (lan->result = update_lan(refresh, &routing, lan)) < 0)
            early_hook_close(&lan->held);
        needs_retry |= lan->result == -EMFILE;
    }
    refresh->again_ms = routing.read_again_ms;
    if (needs_retry && (!refresh->again_ms || refresh->again_ms > clock_ms() + RETRY_MS))
        refresh->again_ms = clock_ms() + RETRY_MS;
}

static bool give_back(struct early_lan *lan, struct early_drop *early_drop)
{
    enum hook hook = lan->held.generic ? HOOK_XDP_GENERIC : HOOK_XDP;

    if (lan->result < 0) {
        hook = HOOK_TC;
        error_write(&lan->note, "%s, so dropping is left to TC on %s", lan->note.message,
                    early_drop->entry->feeds);
    }

    bool has_changed =
        hook != early_drop->hook || strcmp(lan->note.message, early_drop->note.message) != 0;

    attachment_log_note(&lan->note, &early_drop->note);
    early_drop->hook = hook;
    early_drop->note = lan->note;
    early_drop->held = lan->held;
    early_drop->is_lent = false;
    lan->held = NO_EARLY_HOOK;
    return has_changed;
}

/* The link has ceased to be a LAN meanwhile. An attachment may have found its XDP hook taken. */
static bool give_up(struct early_lan *lan, struct gate *gate)
{
    const struct link *link = links_find(&gate->links, lan->link.index);

    early_hook_close(&lan->held);
    return link && gate_find_attachment(gate, link->index) && gate_follow_link(gate, link, true);
}

bool early_refresh_end(struct early_refresh *refresh, struct gate *gate)
{
    bool has_changed = false;

    vec_each (lan, &refresh->lans) {
        struct early_drop *early_drop = by_index_find(&gate->early_drops, lan->link.index);

        has_changed |=
            early_drop && early_drop->is_lent ? give_back(lan, early_drop) : give_up(lan, gate);
    }
    return has_changed;
}

void early_refresh_free(struct early_refresh *refresh)
{
    vec_each (lan, &refresh->lans)
        early_hook_close(&lan->held);
    vec_free(&refresh->lans);
    early_tables_free(&refresh->tables);
    lasting_maps_close(&refresh->instance.maps);
    descriptor_release(&refresh->policy_tables);
    descriptor_release(&refresh->news[0]);
    descriptor_release(&refresh->news[1]);
}
