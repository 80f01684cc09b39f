#include "loader/daemon/taps.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#define RETRY_MS 5000

/* What the job does for one tap, which it does not touch. */
struct tap_change {
    struct tap *tap;
    struct tap_place place;
    int socket;
    struct tap_filter *filter;
    char link_name[IFNAMSIZ];
    int result;
    struct error error;
};

struct tap_pass {
    struct taps *taps;
    VEC(struct tap_change) changes;
    text_list failures;
    completion_list waiting;
};

static void release_tap(void *entry, void *context)
{
    struct tap *tap = entry;
    struct taps *taps = context;

    tap_stop(tap);
    if (tap->key.place.port) /* that never waits, and a new tap may want the port */
        descriptor_release(&tap->socket);
    if (tap->socket >= 0)
        vec_push(&taps->unwanted, tap->socket);
}

static void close_sockets(void *context)
{
    struct taps *taps = context;

    vec_each (socket, &taps->closing)
        descriptor_release(socket);
}

static void on_closed(void *context);

static void start_closing(struct taps *taps)
{
    if (taps->closing.count || !taps->unwanted.count)
        return;
    taps->closing = taps->unwanted;
    taps->unwanted = (tap_socket_list){0};
    job_start(close_sockets, on_closed, taps);
}

static void on_closed(void *context)
{
    struct taps *taps = context;

    vec_free(&taps->closing);
    start_closing(taps);
}

static void free_filters(struct taps *taps)
{
    vec_each (filter, &taps->filters)
        tap_filter_free(*filter);
    vec_free(&taps->filters);
}

/* `link` is NULL for a UDP socket. */
static void want(struct taps *taps, struct tap_id id, const struct link *link,
                 struct tap_filter *filter)
{
    struct tap *tap;

    id.place.link = link ? link->index : 0;
    while ((tap = cache_find(&taps->open, &id)) && tap->is_wanted)
        id.twin++;
    if (!tap && link && !link->is_up)
        return;
    if (!tap)
        tap_init(tap = cache_get(&taps->open, &id, 0, NULL), &taps->context);
    tap->is_wanted = true;
    tap->is_mirror = filter->config.is_mirror;
    tap_follow(tap, link, &filter->lists[TAP_PEERS]);

    struct tap_change change = {
        .tap = tap, .place = id.place, .socket = tap->socket, .filter = filter};

    if (link)
        memcpy(change.link_name, link->name, sizeof(change.link_name));
    if (tap->filter != filter->fingerprint)
        vec_push(&taps->pass->changes, change);
}

/* Or about to be. */
static bool is_gated(const struct gate *gate, const struct link *link)
{
    return gate_find_attachment(gate, link->index) || gate_lacks(gate, link);
}

static void want_signalling(struct taps *taps, const struct signalling *entry)
{
    const struct core *core = taps->context.core;
    const struct gate *gate = taps->context.gate;
    struct tap_id id = {.source = entry->source};
    struct tap_filter *filter = tap_filter_new(core, entry);
    bool is_sip = entry->source == SOURCE_SIP && !entry->is_mirror;
    bool is_there = false;

    vec_push(&taps->filters, filter);
    if (source_types[entry->source].has_sip && !policy_has_pcscf(core_policy(core)))
        text_list_add(&taps->pass->failures,
                      "%s is not heard: no P-CSCF is known yet (see ims.pcscf)",
                      source_names[entry->source]);
    if (!entry->interface) {
        id.place = (struct tap_place){.address = entry->address, .port = entry->port};
        want(taps, id, NULL, filter);
        return;
    }
    vec_each (link, &gate->links) {
        bool is_named = fnmatch(entry->interface, link->name, 0) == 0;

        is_there |= is_named;
        if (is_sip && is_gated(gate, link))
            continue;
        if (is_named)
            want(taps, id, link, filter);
        if (is_sip && entry->peers.count && !core->role->has_sessions)
            want(taps, (struct tap_id){.source = SOURCE_SIP, .place.is_lan = true}, link, filter);
    }
    if (!is_there)
        text_list_add(&taps->pass->failures, "%s is not heard: there is no interface \"%s\" yet",
                      source_names[entry->source], entry->interface);
}

static void make_changes(void *context)
{
    struct tap_pass *pass = context;

    vec_each (change, &pass->changes)
        change->result =
            tap_socket_set(&change->socket, &change->place, change->filter, &change->error);
    vec_each (change, &pass->changes)
        tap_filter_unload(change->filter);
}

/* A failure becomes a warning. A tap that was open stays so, with its old filter. */
static void take_changes(struct taps *taps, struct tap_pass *pass)
{
    size_t starved = 0;

    vec_each (change, &pass->changes) {
        struct tap *tap = change->tap;

        if (tap->socket < 0 && change->socket >= 0)
            tap_start(tap, change->socket);
        if (change->result >= 0) {
            tap->filter = change->filter->fingerprint;
            continue;
        }
        if (change->result != -EMFILE || !starved++)
            text_list_add(&pass->failures, "%s is not heard%s%s: %s", source_names[tap->key.source],
                          *change->link_name ? " on " : "", change->link_name,
                          change->error.message);
        if (tap->socket < 0)
            cache_remove(&taps->open, tap);
        task_due_in(&taps->follow, RETRY_MS);
    }
    if (starved > 1)
        text_list_add(&pass->failures, "%zu more taps lack a descriptor", starved - 1);
}

static void let_go(struct taps *taps)
{
    cache_free(&taps->open);
    start_closing(taps);
    free_filters(taps);
    text_list_free(&taps->failures);
    complete_all(&taps->waiting, 0, NULL);
}

static void end_pass(void *context)
{
    AUTO_FREE struct tap_pass *pass = context;
    struct taps *taps = pass->taps;

    take_changes(taps, pass);
    vec_free(&pass->changes);
    text_list_free(&taps->failures);
    taps->failures = pass->failures;
    taps->pass = NULL;
    if (taps->is_outdated)
        taps_follow(taps);
    if (!taps->follow.run)
        let_go(taps);
    complete_all(&pass->waiting, 0, NULL);
}

static void start_pass(void *context)
{
    struct taps *taps = context;

    if (taps->pass) {
        taps->is_outdated = true;
        return;
    }
    taps->pass = memory_zeroed(1, sizeof(*taps->pass));
    taps->pass->taps = taps;
    taps->is_outdated = false;
    taps->name_changes = taps->context.core->names.context.changes;
    completions_move(&taps->pass->waiting, &taps->waiting);
    free_filters(taps);
    vec_each (entry, &core_policy(taps->context.core)->signalling)
        want_signalling(taps, entry);
    cache_each (struct tap, tap, &taps->open) {
        if (tap->is_wanted)
            tap->is_wanted = false;
        else
            cache_remove(&taps->open, tap);
    }
    start_closing(taps);
    if (taps->pass->changes.count)
        job_start(make_changes, end_pass, taps->pass);
    else
        end_pass(taps->pass);
}

void taps_start(struct taps *taps, struct core *core, const struct gate *gate)
{
    *taps = (struct taps){.context = {.core = core, .gate = gate},
                          .open = CACHE_OF(struct tap, .release = release_tap, .context = taps)};
    task_start(&taps->follow, -1, start_pass, taps);
}

void taps_follow(struct taps *taps)
{
    taps->is_outdated = true;
    task_due_in(&taps->follow, 0);
}

void taps_follow_names(struct taps *taps)
{
    const struct core *core = taps->context.core;

    if (core && taps->name_changes != core->names.context.changes &&
        core_policy(core)->ims.pcscf.hosts.count && core_policy(core)->signalling.count)
        taps_follow(taps);
}

void taps_catch_up(struct taps *taps, struct completion completion)
{
    if (taps->is_outdated && taps->follow.run)
        vec_push(&taps->waiting, completion);
    else if (taps->pass)
        vec_push(&taps->pass->waiting, completion);
    else
        complete(completion, 0, NULL);
}

void taps_stop(struct taps *taps)
{
    task_stop(&taps->follow);
    if (!taps->pass)
        let_go(taps);
}

void taps_warn_of_counts(const struct taps *taps, struct expiry *expiry, text_list *warnings)
{
    if (count_is_recent(expiry, &taps->context.missed))
        text_list_add(warnings,
                      "the ring or the taps had no room for %" PRIu64
                      " packets, so a status, a call or an address may have been missed",
                      taps->context.missed);
}
