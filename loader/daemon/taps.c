#include "loader/daemon/taps.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/tap_filters.h"
#include "loader/daemon/tap_trust.h"

#define MOST_AT_ONCE 64 /* then other tasks get their turn */

static void take(struct tap *tap, const struct tap_packet *packet, uint64_t now_ms)
{
    struct datagram datagram = {
        .from.address = packet->sender, .time_ms = now_ms, .payload = packet->bytes};

    if (!tap_is_meant_for(tap, packet))
        return;
    if (tap->source == SOURCE_SIP && !tap->taps->core->role->has_sessions)
        datagram.direction = DIRECTION_UPLINK;
    if (tap->source == SOURCE_COUNT)
        datagram.direction =
            packet->is_outgoing == tap->uplink_leaves ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    if (!tap_believes(tap, packet))
        tap->taps->unknown_peers++;
    else if (tap->filter)
        dispatch_ip(&tap->listener, &datagram);
    else
        dispatch_received(&tap->listener, &datagram);
}

static void on_packets(void *context)
{
    static uint8_t buffer[TAP_LARGEST];
    struct tap *tap = context;
    struct taps *taps = tap->taps;

    struct tap_packet packet;
    uint64_t now_ms = clock_ms();

    if (tap->source == SOURCE_HEP && !taps->core->role->has_sessions)
        tap_find_devices(tap, now_ms);
    for (int i = 0; i < MOST_AT_ONCE && tap_read(&tap->socket, buffer, &packet); i++)
        take(tap, &packet, now_ms);
    taps->missed += tap_take_missed(&tap->socket);
}

static void close_tap(struct tap *tap)
{
    task_stop(&tap->task);
    tap_close(&tap->socket);
    listener_free(&tap->listener);
    vec_free(&tap->peers);
    vec_free(&tap->devices);
    free(tap->purpose);
    free(tap->filter);
    free(tap);
}

struct desired_tap {
    const struct link *link;        /* or NULL, for a UDP socket */
    const struct signalling *entry; /* or NULL, to learn */
    bool is_tunnelled;              /* SIP inside GTP-U */
};

static struct filtering filtering_of(const struct taps *taps, bool with_addresses)
{
    return (struct filtering){core_policy(taps->core), &taps->core->names, with_addresses};
}

static char *filter_of(const struct desired_tap *desired, struct filtering how)
{
    if (desired->is_tunnelled)
        return filter_for_tunnel(&how);
    return desired->entry ? filter_for_signalling(&how, desired->entry) : filter_for_learning(&how);
}

static int follow_filter(struct tap *tap, const struct desired_tap *desired, struct error *error)
{
    AUTO_FREE char *filter = filter_of(desired, filtering_of(tap->taps, true));

    if (strcmp(tap->filter, filter) == 0)
        return 0;

    AUTO_FREE char *spare = filter_of(desired, filtering_of(tap->taps, false));
    int result = tap_set_filter(&tap->socket, filter, spare, error);

    TRY(result);
    tap->is_cramped = result > 0;
    free(tap->filter);
    tap->filter = text_copy(filter);
    return 0;
}

static int open_tap(struct taps *taps, const struct desired_tap *desired, const char *purpose,
                    struct error *error)
{
    const struct signalling *entry = desired->entry;
    struct tap *tap = memory_zeroed(1, sizeof(*tap));
    int result =
        desired->link
            ? tap_open(&tap->socket, desired->link->index,
                       entry && desired->link->index &&
                           !(taps->core->role->has_sessions && entry->source == SOURCE_SIP),
                       error)
            : tap_listen(&tap->socket, &entry->address, entry->port, error);

    if (result < 0) {
        close_tap(tap);
        return result;
    }
    tap->taps = taps;
    tap->purpose = text_copy(purpose);
    tap->filter = desired->link ? text_copy("") : NULL;
    tap->source = entry ? entry->source : SOURCE_COUNT;
    tap->is_loopback = desired->link && desired->link->is_loopback;
    tap->hears_others = desired->link && !desired->link->index;
    core_listen(taps->core,
                &(struct listening){.sources = entry ? 1U << entry->source : 0,
                                    .learns_names = !entry,
                                    .learns_calls = !entry || entry->source == SOURCE_HEP,
                                    .devices = &tap->devices},
                &tap->listener);
    task_start(&tap->task, tap->socket.fd, on_packets, tap);
    vec_push(&taps->open, tap);
    return 0;
}

static struct tap *find_unclaimed(const struct taps *taps, const char *purpose)
{
    vec_each (tap, &taps->open)
        if (!(*tap)->is_wanted && strcmp((*tap)->purpose, purpose) == 0)
            return *tap;
    return NULL;
}

/* A failure becomes a warning. */
static void want(struct taps *taps, const struct desired_tap *desired)
{
    const struct signalling *entry = desired->entry;
    const char *what = entry ? source_names[entry->source] : "DNS and SIP";
    AUTO_FREE char *purpose =
        desired->link
            ? text_format("%s %d", what, desired->link->index)
            : text_format("%s %s %u", what, prefix_format(&entry->address).text, entry->port);
    struct tap *tap = find_unclaimed(taps, purpose);
    struct error error;
    int result = 0;

    if (!tap && desired->link && !desired->link->is_up)
        return;
    if (!tap && (result = open_tap(taps, desired, purpose, &error)) == 0)
        tap = find_unclaimed(taps, purpose);
    if (tap && desired->link)
        result = follow_filter(tap, desired, &error);
    if (result < 0 || !tap) {
        text_list_add(&taps->failures, "%s is not heard%s%s: %s", what, desired->link ? " on " : "",
                      desired->link ? desired->link->name : "", error.message);
        return;
    }
    if (desired->link && tap->is_cramped)
        text_list_add(&taps->failures,
                      "%s: the kernel has no room for a filter of %s by address, so the daemon "
                      "gets more packets, and may miss SIP outside \"ims.ports\" (run \"sysctl "
                      "net.core.optmem_max=131072\", and restart dataoff)",
                      desired->link->name, what);
    tap->is_wanted = true;
    tap_find_place(tap, desired->link);
    tap->peers.count = 0;
    for (size_t i = 0; entry && i < entry->peers.count; i++)
        vec_push(&tap->peers, entry->peers.at[i]);
}

static bool is_n3(const struct taps *taps, const struct link *link)
{
    const struct interface *entry = policy_find_interface(core_policy(taps->core), link->name);

    return entry && entry->side == SIDE_N3;
}

static void want_signalling(struct taps *taps, const struct signalling *entry)
{
    static const struct link all_links = {.is_up = true, .name = "the LAN"};
    bool is_there = false;

    if ((entry->source == SOURCE_SIP || entry->source == SOURCE_HEP) &&
        !policy_has_pcscf(core_policy(taps->core)))
        text_list_add(&taps->failures, "%s is not heard: no P-CSCF is known yet (see ims.pcscf)",
                      source_names[entry->source]);
    if (entry->source == SOURCE_SIP && entry->peers.count && !taps->core->role->has_sessions)
        want(taps, &(struct desired_tap){.link = &all_links, .entry = entry});
    if (!entry->interface) {
        want(taps, &(struct desired_tap){.entry = entry});
        return;
    }
    vec_each (link, &taps->gate->links) {
        if (fnmatch(entry->interface, link->name, 0) == 0) {
            want(taps, &(struct desired_tap){link, entry,
                                             entry->source == SOURCE_SIP && is_n3(taps, link)});
            is_there = true;
        }
    }
    if (!is_there)
        text_list_add(&taps->failures, "%s is not heard: there is no interface \"%s\" yet",
                      source_names[entry->source], entry->interface);
}

static void close_unwanted(struct taps *taps)
{

    size_t kept = 0;

    vec_each (tap, &taps->open) {
        if ((*tap)->is_wanted) {
            (*tap)->is_wanted = false;
            taps->open.at[kept++] = *tap;
        } else {
            close_tap(*tap);
        }
    }
    taps->open.count = kept;
}

static void want_learning(struct taps *taps)
{
    struct filtering how = filtering_of(taps, true);
    bool are_all_tunnelled = true;

    if (!learning_needs_tap(how.policy))
        return;
    vec_each (attachment, &taps->gate->attachments) {
        struct desired_tap desired = {.link = &attachment->link,
                                      .is_tunnelled = attachment->entry->side == SIDE_N3};

        want(taps, &desired);
        are_all_tunnelled &= desired.is_tunnelled;
    }
    if (!are_all_tunnelled && filter_lacks_pcscfs(&how))
        text_list_add(&taps->failures,
                      "the P-CSCFs have more than the limit of %d prefixes, so plain SIP on ports "
                      "from Security-Server opens no pinhole (write fewer and shorter prefixes, or "
                      "add those ports to \"ims.ports\")",
                      FILTER_MAX_PREFIXES);
}

static void follow(void *context)
{
    struct taps *taps = context;

    taps->name_changes = taps->core->names.changes;
    text_list_free(&taps->failures);
    want_learning(taps);
    vec_each (entry, &core_policy(taps->core)->signalling)
        want_signalling(taps, entry);
    close_unwanted(taps);
}

void taps_start(struct taps *taps, struct core *core, const struct gate *gate)
{
    *taps = (struct taps){.core = core, .gate = gate};
    task_start(&taps->follow, -1, follow, taps);
}

void taps_follow(struct taps *taps)
{
    task_due_in(&taps->follow, 0);
}

void taps_follow_names(struct taps *taps)
{
    if (taps->core && taps->name_changes != taps->core->names.changes &&
        core_policy(taps->core)->ims.pcscf.hosts.count)
        taps_follow(taps);
}

void taps_catch_up(struct taps *taps)
{
    task_hasten(&taps->follow);
}

void taps_stop(struct taps *taps)
{
    task_stop(&taps->follow);
    close_unwanted(taps);
    vec_free(&taps->open);
    text_list_free(&taps->failures);
}

void taps_warn_of_counts(const struct taps *taps, struct expiry *expiry, text_list *warnings)
{
    if (count_is_recent(expiry, &taps->missed))
        text_list_add(warnings,
                      "the taps had no room for %" PRIu64
                      " packets, so a status or an address may have been missed",
                      taps->missed);
}
