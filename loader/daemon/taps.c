#include "loader/daemon/taps.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#include "loader/daemon/tap_filters.h"

#define RETRY_MS 5000

/* What the job does for one tap, which it does not touch. */
struct tap_change {
    struct tap *tap;
    struct tap_place place;
    struct tap_socket socket;
    bool has_decoy;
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

static const char *name_of(enum source source)
{
    return source == TAP_LEARNS ? "DNS and SIP" : source_names[source];
}

static void release_tap(void *entry, void *context)
{
    struct tap *tap = entry;
    struct taps *taps = context;

    tap_stop(tap);
    if (tap->key.place.port) /* that never waits, and a new tap may want the port */
        tap_socket_close(&tap->socket);
    if (tap->socket.fd >= 0)
        vec_push(&taps->unwanted, tap->socket);
}

static void close_sockets(void *context)
{
    struct taps *taps = context;

    vec_each (socket, &taps->closing)
        tap_socket_close(socket);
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
        filter_free(*filter);
    vec_free(&taps->filters);
}

static struct tap_filter *new_filter(struct taps *taps, const struct signalling *entry,
                                     bool is_tunnelled)
{
    struct tap_filter *filter = filter_new(taps->context.core, entry, is_tunnelled);

    vec_push(&taps->filters, filter);
    return filter;
}

static void warn_of_cramp(struct tap_pass *pass, const struct tap *tap, const char *link_name)
{
    if (tap->is_cramped)
        text_list_add(&pass->failures,
                      "%s: the kernel has no room for a filter of %s by address, so the daemon "
                      "gets more packets, and may miss SIP outside \"ims.ports\" (run \"sysctl "
                      "net.core.optmem_max=131072\", and restart dataoff)",
                      link_name, name_of(tap->key.source));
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
    tap_follow(tap, link, &filter->peers);

    struct tap_change change = {.tap = tap,
                                .place = id.place,
                                .socket = tap->socket,
                                .has_decoy = id.source == SOURCE_SIP && id.place.link &&
                                             !taps->context.core->role->has_sessions,
                                .filter = filter};

    if (link)
        memcpy(change.link_name, link->name, sizeof(change.link_name));
    if (tap->filter == filter->fingerprint)
        warn_of_cramp(taps->pass, tap, change.link_name);
    else
        vec_push(&taps->pass->changes, change);
}

static bool is_n3(const struct attachment *attachment)
{
    return attachment && attachment->entry->side == SIDE_N3;
}

static void want_signalling(struct taps *taps, const struct signalling *entry)
{
    static const struct link all_links = {.is_up = true, .name = "the LAN"};
    const struct core *core = taps->context.core;
    const struct gate *gate = taps->context.gate;
    struct tap_id id = {.source = entry->source};
    struct tap_filter *filter = new_filter(taps, entry, false);
    struct tap_filter *on_n3 = entry->source == SOURCE_SIP ? new_filter(taps, entry, true) : filter;
    bool is_there = false;

    if (source_types[entry->source].has_sip && !policy_has_pcscf(core_policy(core)))
        text_list_add(&taps->pass->failures,
                      "%s is not heard: no P-CSCF is known yet (see ims.pcscf)",
                      name_of(entry->source));
    if (entry->source == SOURCE_SIP && entry->peers.count && !core->role->has_sessions)
        want(taps, id, &all_links, filter);
    if (!entry->interface) {
        id.place = (struct tap_place){.address = entry->address, .port = entry->port};
        want(taps, id, NULL, filter);
        return;
    }
    vec_each (link, &gate->links) {
        if (fnmatch(entry->interface, link->name, 0) == 0) {
            want(taps, id, link, is_n3(gate_find_attachment(gate, link->index)) ? on_n3 : filter);
            is_there = true;
        }
    }
    if (!is_there)
        text_list_add(&taps->pass->failures, "%s is not heard: there is no interface \"%s\" yet",
                      name_of(entry->source), entry->interface);
}

static void want_learning(struct taps *taps)
{
    const struct core *core = taps->context.core;
    bool are_all_tunnelled = true;

    if (!learning_needs_tap(core_policy(core)))
        return;

    struct tap_filter *filter = new_filter(taps, NULL, false);
    struct tap_filter *on_n3 = new_filter(taps, NULL, true);

    vec_each (attachment, &taps->context.gate->attachments) {
        want(taps, (struct tap_id){.source = TAP_LEARNS}, &attachment->link,
             is_n3(attachment) ? on_n3 : filter);
        are_all_tunnelled &= is_n3(attachment);
    }
    if (!are_all_tunnelled && filter_lacks_pcscfs(core))
        text_list_add(&taps->pass->failures,
                      "the P-CSCFs have more than the limit of %d prefixes, so plain SIP on ports "
                      "from Security-Server opens no pinhole (write fewer and shorter prefixes, or "
                      "add those ports to \"ims.ports\")",
                      FILTER_MAX_PREFIXES);
}

static void make_changes(void *context)
{
    struct tap_pass *pass = context;

    vec_each (change, &pass->changes)
        change->result = tap_socket_set(&change->socket, &change->place, change->has_decoy,
                                        change->filter, &change->error);
    vec_each (change, &pass->changes)
        tap_filter_unbuild(change->filter);
}

/* A failure becomes a warning. A tap that was open stays so, with its old filter. */
static void take_changes(struct taps *taps, struct tap_pass *pass)
{
    size_t starved = 0;

    vec_each (change, &pass->changes) {
        struct tap *tap = change->tap;

        if (tap->socket.fd < 0 && change->socket.fd >= 0)
            tap_start(tap, change->socket);
        if (change->result >= 0) {
            tap->filter = change->filter->fingerprint;
            tap->is_cramped = change->result > 0;
            warn_of_cramp(pass, tap, change->link_name);
            continue;
        }
        if (change->result != -EMFILE || !starved++)
            text_list_add(&pass->failures, "%s is not heard%s%s: %s", name_of(tap->key.source),
                          *change->link_name ? " on " : "", change->link_name,
                          change->error.message);
        if (tap->socket.fd < 0)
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

/* Signalling goes first, in case the descriptors run out. */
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
    taps->name_changes = taps->context.core->names.changes;
    completions_move(&taps->pass->waiting, &taps->waiting);
    free_filters(taps);
    vec_each (entry, &core_policy(taps->context.core)->signalling)
        want_signalling(taps, entry);
    want_learning(taps);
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

    if (core && taps->name_changes != core->names.changes &&
        core_policy(core)->ims.pcscf.hosts.count)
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
                      "the taps had no room for %" PRIu64
                      " packets, so a status or an address may have been missed",
                      taps->context.missed);
}
