#include "loader/datapath/early_refresh.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "loader/datapath/nftables.h"
#include "loader/datapath/routes.h"

/* No news tells when descriptors or memory are to be had again, or when a connection ends. */
#define RETRY_MS 5000

void early_view_set_lease(const struct early_view *view, uint64_t end)
{
    vec_each (table, &view->tables) {
        struct route_trie *trie = table->map.memory;

        if (trie)
            __atomic_store_n(&trie->lease, end, __ATOMIC_SEQ_CST);
    }
}

bool early_view_has_news(const struct early_view *view)
{
    struct pollfd sockets[NEWS_COUNT];

    for (size_t i = 0; i < NEWS_COUNT; i++)
        sockets[i] = (struct pollfd){view->news[i], POLLIN, 0};
    return poll(sockets, NEWS_COUNT, 0) != 0;
}

void early_view_free(struct early_view *view)
{
    vec_each (table, &view->tables) {
        free(table->feeds);
        vec_free(&table->gated);
        block_map_close(&table->map);
    }
    vec_free(&view->tables);
    for (size_t i = 0; i < NEWS_COUNT; i++)
        descriptor_release(&view->news[i]);
    descriptor_release(&view->clock);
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

void early_refresh_begin(struct early_refresh *refresh, struct gate *gate, struct early_view *old)
{
    const struct lasting_maps *maps = &gate->instance.maps;

    *refresh = (struct early_refresh){.instance = gate->instance,
                                      .policy_tables = copy_of(gate->generation->map.fd),
                                      .old = *old,
                                      .view = NO_EARLY_VIEW};
    *old = NO_EARLY_VIEW;
    refresh->instance.maps = NO_LASTING_MAPS;
    refresh->instance.maps.shared.fd = copy_of(maps->shared.fd);
    refresh->instance.maps.counters = copy_of(maps->counters);
    refresh->instance.maps.sampling.fd = copy_of(maps->sampling.fd);
    refresh->instance.maps.samples = copy_of(maps->samples);
    vec_each (early_drop, &gate->early_drops) {
        struct early_lan lan = {.link = early_drop->link,
                                .held = early_drop->held,
                                .wants_generic = early_drop->entry->hook == CHOOSE_XDP_GENERIC};

        lan.result = early_drop_configure(&gate->instance, gate->generation, &gate->links,
                                          early_drop, &lan.config, &lan.note);
        if (lan.result == 0)
            lan.table = table_for(&refresh->view.tables, gate, early_drop->entry);
        if (early_drop->is_outdated)
            lan.held.config = (struct gate_config){0};
        vec_push(&refresh->lans, lan);
        early_drop->held = NO_EARLY_HOOK;
        early_drop->is_lent = true;
        early_drop->is_outdated = false;
    }
}

static void refresh_by(struct early_view *view, uint64_t ms)
{
    if (ms && (!view->again_ms || ms < view->again_ms))
        view->again_ms = ms;
}

static void retry_later(struct early_view *view)
{
    refresh_by(view, clock_ms() + RETRY_MS);
}

static int read_firewall(struct early_view *view, uint32_t instance, struct doubts *doubts,
                         struct error *error)
{
    int result = nftables_watch(instance, error);

    if (result == -EPROTONOSUPPORT)
        return 0;
    TRY(result);
    view->news[NEWS_NFTABLES] = result;
    TRY(nftables_read(doubts, error));
    result = conntrack_read(doubts, error);
    if (result > 0)
        retry_later(view);
    return result;
}

static int read_host(struct early_view *view, uint32_t instance, struct routing *routing,
                     struct error *error)
{
    if (view->clock < 0)
        view->clock = jiffies_open(error);
    early_lease_take(&view->lease, view->clock);
    routing->doubts = view->lease.iptables;
    TRY(view->clock);
    if (!view->lease.end)
        return fail(error, EIO, "cannot read the kernel's clock");
    if (read_firewall(view, instance, &routing->doubts, error) < 0) {
        error_prefix(error, "cannot read the firewall");
        return -EIO;
    }
    if (routing_watch(&view->news[NEWS_ROUTES], error) < 0 || routing_read(routing, error) < 0) {
        error_prefix(error, "cannot read the routes");
        return -EIO;
    }
    return 0;
}

static int fill_table(struct early_table *table, struct routing *routing, struct error *error)
{
    route_list routes = {0};

    if (!table->map.memory) {
        block_map_close(&table->map);
        TRY(tables_map_make("routes", (const uint8_t *)"", 0, sizeof(struct route_trie),
                            &table->map, error));
    }
    routing_select(routing, &table->gated, &routes);
    table->is_whole = route_trie_fill(table->map.memory, &routes);
    vec_free(&routes);
    return 0;
}

/* Whatever fails is a doubt about both families, and costs no LAN its program. */
static void take_view(struct early_view *view, uint32_t instance, struct routing *routing)
{
    struct error error;
    int result = read_host(view, instance, routing, &error);

    if (result < 0)
        doubts_add(&routing->doubts, AF_UNSPEC, "%s", error.message);
    vec_each (table, &view->tables) {
        if (fill_table(table, routing, &error) < 0) {
            doubts_add(&routing->doubts, AF_UNSPEC, "%s", error.message);
            result = -EIO;
        }
    }
    refresh_by(view, routing->read_again_ms);
    if (result < 0)
        retry_later(view);
}

static void explain(const struct early_table *table, const struct doubts *doubts,
                    struct early_lan *lan)
{
    CLEANUP(text_list_free) text_list causes = {0};
    bool is_one_cause = strcmp(doubts->of[0], doubts->of[1]) == 0;

    for (int ipv6 = 0; ipv6 <= !is_one_cause; ipv6++)
        if (doubts_have(doubts, ipv6))
            text_list_add(&causes, "%s, so %s is left to TC on %s", doubts->of[ipv6],
                          is_one_cause ? "dropping"
                          : ipv6       ? "IPv6"
                                       : "IPv4",
                          table->feeds);
    if (table->map.memory && !table->is_whole)
        text_list_add(&causes,
                      "the routes are too scattered, so the longest prefixes and their neighbours "
                      "are left to TC on %s",
                      table->feeds);

    AUTO_FREE char *joined = text_list_join(&causes, "; ");

    if (causes.count)
        error_write(&lan->note, "%s: %s", lan->link.name, joined);
    lan->stands_down = doubts_have_both(doubts);
}

/* The program is attached even while it stands down, so that the end of a doubt resets no link. */
static int update_lan(const struct early_refresh *refresh, const struct doubts *doubts,
                      struct early_lan *lan)
{
    const struct early_table *table = &refresh->view.tables.at[lan->table];
    struct xdp_place place = {&lan->link, &refresh->instance, lan->wants_generic};
    struct program_maps maps = {.lasting = &refresh->instance.maps,
                                .tables = refresh->policy_tables,
                                .routes = table->map.fd};

    if (table->map.memory)
        TRY(early_hook_update(&lan->held, &place, &lan->config, &maps, &lan->note));
    explain(table, doubts, lan);
    return 0;
}

static void take_over(struct early_view *view, struct early_view *old)
{
    vec_each (table, &view->tables) {
        struct early_table *before = find_table(&old->tables, table->feeds);

        if (before) {
            table->map = before->map;
            before->map = NO_BLOCK_MAP;
        }
    }
    if (view->tables.count)
        view->clock = descriptor_take(&old->clock);
    early_view_free(old);
}

/* A program that is out of date must not wake up with a table that it shares, so it is detached. */
void early_refresh_run(struct early_refresh *refresh)
{
    CLEANUP(routing_free) struct routing routing = {0};
    struct early_view *view = &refresh->view;

    take_over(view, &refresh->old);
    if (view->tables.count)
        take_view(view, refresh->instance.id, &routing);
    vec_each (lan, &refresh->lans) {
        if (lan->result < 0 || (lan->result = update_lan(refresh, &routing.doubts, lan)) < 0)
            early_hook_close(&lan->held);
        if (lan->result == -EMFILE)
            retry_later(view);
    }
}

static bool give_back(struct early_lan *lan, struct early_drop *early_drop)
{
    enum hook hook = lan->held.generic ? HOOK_XDP_GENERIC : HOOK_XDP;

    if (lan->result < 0 || lan->stands_down)
        hook = HOOK_TC;
    if (lan->result < 0)
        error_write(&lan->note, "%s, so dropping is left to TC on %s", lan->note.message,
                    early_drop->entry->feeds);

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
    early_view_free(&refresh->view);
    lasting_maps_close(&refresh->instance.maps);
    descriptor_release(&refresh->policy_tables);
}
