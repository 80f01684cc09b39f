#include "loader/daemon/taps.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/change.h"
#include "loader/daemon/tap_filters.h"
#include "loader/daemon/tap_trust.h"

#define MOST_AT_ONCE 64 /* then other tasks get their turn */
#define GATEWAY_MAX_DEVICES 4096

static void on_signalling(const struct signalling_event *signalling_event, void *context)
{
    struct daemon *daemon = context;

    daemon->taps.reports += signalling_event->kind == SIGNALLING_STATUS;
    if (daemon->is_upf)
        subscribers_hear(daemon, signalling_event);
    else
        pending_events_add(&daemon->taps.pending_events, signalling_event);
    feed_tell_signalling(&daemon->feed, signalling_event);
}

static void take(struct tap *tap, const struct tap_packet *packet, uint64_t now_ms)
{
    struct datagram datagram = {
        .from.address = packet->sender, .time_ms = now_ms, .payload = packet->bytes};

    if (!tap_is_meant_for(tap, packet))
        return;
    if (tap->carrier == CARRIER_SIP && !tap->daemon->is_upf)
        datagram.direction = DIRECTION_UPLINK;
    if (tap->carrier == CARRIER_COUNT)
        datagram.direction =
            packet->is_outgoing == tap->uplink_leaves ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    if (!tap_believes(tap, packet))
        tap->daemon->taps.unknown_peers++;
    else if (tap->filter)
        listener_take_ip(&tap->listener, &datagram);
    else
        listener_take_received(&tap->listener, tap->carrier, datagram);
}

static void on_packets(void *context)
{
    static uint8_t buffer[TAP_LARGEST];
    struct tap *tap = context;
    struct daemon *daemon = tap->daemon;
    struct event events[PENDING_MAX_EVENTS];
    struct tap_packet packet;
    uint64_t now_ms = clock_ms();

    if (tap->carrier == CARRIER_HEP && !daemon->is_upf)
        tap_find_devices(tap, now_ms);
    for (int i = 0; i < MOST_AT_ONCE && tap_read(&tap->socket, buffer, &packet); i++)
        take(tap, &packet, now_ms);
    daemon->taps.missed += tap_take_missed(&tap->socket);

    size_t count = pending_events_take(&daemon->taps.pending_events, &daemon->state, events);

    if (count) /* this may close the tap */
        daemon_hear(daemon, events, count);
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

struct wish {
    const struct link *link;        /* or NULL, for a UDP socket */
    const struct signalling *entry; /* or NULL, to learn */
    bool is_tunnelled;              /* SIP inside GTP-U */
};

static struct filtering filtering_of(const struct daemon *daemon, bool with_addresses)
{
    return (struct filtering){daemon_policy(daemon), &daemon->names, with_addresses};
}

static char *filter_of(const struct wish *wish, struct filtering how)
{
    if (wish->is_tunnelled)
        return filter_for_tunnel(&how);
    return wish->entry ? filter_for_signalling(&how, wish->entry) : filter_for_learning(&how);
}

static int follow_filter(struct tap *tap, const struct wish *wish, struct error *error)
{
    AUTO_FREE char *filter = filter_of(wish, filtering_of(tap->daemon, true));

    if (strcmp(tap->filter, filter) == 0)
        return 0;

    AUTO_FREE char *spare = filter_of(wish, filtering_of(tap->daemon, false));
    int result = tap_set_filter(&tap->socket, filter, spare, error);

    TRY(result);
    tap->is_cramped = result > 0;
    free(tap->filter);
    tap->filter = text_copy(filter);
    return 0;
}

static int open_tap(struct daemon *daemon, const struct wish *wish, const char *purpose,
                    struct error *error)
{
    const struct signalling *entry = wish->entry;
    struct tap *tap = memory_zeroed(1, sizeof(*tap));
    int result = wish->link ? tap_open(&tap->socket, wish->link->index,
                                       entry && wish->link->index &&
                                           !(daemon->is_upf && entry->carrier == CARRIER_SIP),
                                       error)
                            : tap_listen(&tap->socket, &entry->address, entry->port, error);

    if (result < 0) {
        close_tap(tap);
        return result;
    }
    tap->daemon = daemon;
    tap->purpose = text_copy(purpose);
    tap->filter = wish->link ? text_copy("") : NULL;
    tap->carrier = entry ? entry->carrier : CARRIER_COUNT;
    tap->is_loopback = wish->link && wish->link->is_loopback;
    tap->hears_others = wish->link && !wish->link->index;
    tap->listener = (struct listener){
        .carriers = entry ? 1U << entry->carrier : 0,
        .tracker = &daemon->taps.tracker,
        .names = entry || daemon->is_upf ? NULL : &daemon->names,
        .has_subscribers = daemon->is_upf,
        .routed = daemon->is_upf ? &daemon->subscribers.sessions.addresses : NULL,
        .dialogs = !entry || entry->carrier == CARRIER_HEP ? &daemon->dialogs : NULL,
        .ims = &daemon->names,
        .devices = &tap->devices,
    };
    listener_init(&tap->listener);
    task_start(&tap->task, tap->socket.fd, on_packets, tap);
    vec_push(&daemon->taps.open, tap);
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
static void want(struct daemon *daemon, const struct wish *wish)
{
    const struct signalling *entry = wish->entry;
    const char *what = entry ? carrier_names[entry->carrier] : "DNS and SIP";
    AUTO_FREE char *purpose =
        wish->link
            ? text_format("%s %d", what, wish->link->index)
            : text_format("%s %s %u", what, prefix_format(&entry->address).text, entry->port);
    struct tap *tap = find_unclaimed(&daemon->taps, purpose);
    struct error error;
    int result = 0;

    if (!tap && wish->link && !wish->link->is_up)
        return;
    if (!tap && (result = open_tap(daemon, wish, purpose, &error)) == 0)
        tap = find_unclaimed(&daemon->taps, purpose);
    if (tap && wish->link)
        result = follow_filter(tap, wish, &error);
    if (result < 0 || !tap) {
        text_list_add(&daemon->taps.failures, "%s is not heard%s%s: %s", what,
                      wish->link ? " on " : "", wish->link ? wish->link->name : "", error.message);
        return;
    }
    if (wish->link && tap->is_cramped)
        text_list_add(&daemon->taps.failures,
                      "%s: the kernel has no room for a filter of %s by address, so the daemon "
                      "gets more packets, and may miss SIP outside \"ims.ports\" (run \"sysctl "
                      "net.core.optmem_max=131072\", and restart dataoff)",
                      wish->link->name, what);
    tap->is_wanted = true;
    tap_find_place(tap, wish->link);
    tap->peers.count = 0;
    for (size_t i = 0; entry && i < entry->peers.count; i++)
        vec_push(&tap->peers, entry->peers.at[i]);
}

static bool is_n3(const struct daemon *daemon, const struct link *link)
{
    const struct interface *entry = policy_find_interface(daemon_policy(daemon), link->name);

    return entry && entry->side == SIDE_N3;
}

static void want_signalling(struct daemon *daemon, const struct signalling *entry)
{
    static const struct link all_links = {.is_up = true, .name = "the LAN"};
    bool is_there = false;

    if ((entry->carrier == CARRIER_SIP || entry->carrier == CARRIER_HEP) &&
        !policy_has_pcscf(daemon_policy(daemon)))
        text_list_add(&daemon->taps.failures,
                      "%s is not heard: no P-CSCF is known yet (see ims.pcscf)",
                      carrier_names[entry->carrier]);
    if (entry->carrier == CARRIER_SIP && entry->peers.count && !daemon->is_upf)
        want(daemon, &(struct wish){.link = &all_links, .entry = entry});
    if (!entry->interface) {
        want(daemon, &(struct wish){.entry = entry});
        return;
    }
    vec_each (link, &daemon->gate.links) {
        if (fnmatch(entry->interface, link->name, 0) == 0) {
            want(daemon,
                 &(struct wish){link, entry, entry->carrier == CARRIER_SIP && is_n3(daemon, link)});
            is_there = true;
        }
    }
    if (!is_there)
        text_list_add(&daemon->taps.failures, "%s is not heard: there is no interface \"%s\" yet",
                      carrier_names[entry->carrier], entry->interface);
}

static void close_unwanted(struct daemon *daemon)
{
    struct taps *taps = &daemon->taps;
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

static void on_renamed(void *daemon)
{
    if (daemon_policy(daemon)->ims.pcscf.hosts.count)
        taps_follow(daemon);
}

/* This may come from within a tap, which must not be closed then. */
static void on_name_change(void *taps)
{
    task_due_in(&((struct taps *)taps)->renamed, 0);
}

void taps_start(struct daemon *daemon)
{
    task_start(&daemon->taps.renamed, -1, on_renamed, daemon);
    daemon->names.on_change = on_name_change;
    daemon->names.context = &daemon->taps;
    tracker_init(&daemon->taps.tracker, daemon->is_upf ? TRACKER_MAX_DEVICES : GATEWAY_MAX_DEVICES,
                 on_signalling, daemon);
}

static void want_learning(struct daemon *daemon)
{
    struct filtering how = filtering_of(daemon, true);
    bool are_all_tunnelled = true;

    if (!learning_needs_tap(how.policy))
        return;
    vec_each (attachment, &daemon->gate.attachments) {
        struct wish wish = {.link = &attachment->link,
                            .is_tunnelled = attachment->entry->side == SIDE_N3};

        want(daemon, &wish);
        are_all_tunnelled &= wish.is_tunnelled;
    }
    if (!are_all_tunnelled && filter_lacks_pcscfs(&how))
        text_list_add(&daemon->taps.failures,
                      "the P-CSCFs have more than the limit of %d prefixes, so plain SIP on ports "
                      "from Security-Server opens no pinhole (write fewer and shorter prefixes, or "
                      "add those ports to \"ims.ports\")",
                      FILTER_MAX_PREFIXES);
}

void taps_follow(struct daemon *daemon)
{
    text_list_free(&daemon->taps.failures);
    want_learning(daemon);
    vec_each (entry, &daemon_policy(daemon)->signalling)
        want_signalling(daemon, entry);
    close_unwanted(daemon);
}

void taps_stop(struct daemon *daemon)
{
    task_stop(&daemon->taps.renamed);
    close_unwanted(daemon);
    vec_free(&daemon->taps.open);
    text_list_free(&daemon->taps.failures);
    tracker_free(&daemon->taps.tracker);
}

void taps_warn_of_counts(const struct taps *taps, text_list *warnings)
{
    if (taps->missed)
        text_list_add(warnings,
                      "the taps had no room for %" PRIu64
                      " packets, so a status or an address may have been missed",
                      taps->missed);
    tracker_warn(&taps->tracker, warnings);
}
