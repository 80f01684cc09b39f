#include "loader/daemon/tap.h"

#include <ifaddrs.h>

#include "base/clock.h"
#include "base/socket_address.h"
#include "loader/proto/fragments.h"
#include "loader/proto/frame.h"
#include "loader/proto/mirrors.h"

/* A turn reads this many packets, and then more for this long, so a backlog gets a larger share. */
#define LEAST_AT_ONCE 64
#define SLICE_US 2000

#define DEVICES_MS 200

struct address_search {
    struct tap *tap; /* NULL once that has stopped */
    prefix_list found;
};

static bool is_cellular(const struct attachment *attachment)
{
    return attachment && attachment->entry->job == JOB_EGRESS;
}

struct tap_slice tap_slice_start(void)
{
    return (struct tap_slice){.end_us = clock_us(CLOCK_MONOTONIC) + SLICE_US};
}

bool tap_slice_is_over(struct tap_slice *slice)
{
    return ++slice->count % LEAST_AT_ONCE == 0 && clock_us(CLOCK_MONOTONIC) >= slice->end_us;
}

bool peers_have_end(const prefix_list *peers, const struct datagram *ends, bool is_outgoing)
{
    return prefix_list_contains(peers, &ends->from.address) ||
           (is_outgoing && prefix_list_contains(peers, &ends->to.address));
}

bool peers_have_lan_host(const prefix_list *peers, const struct core *core,
                         const struct datagram *ends)
{
    return prefix_list_contains(peers, &ends->from.address) &&
           !names_is_among(&core->names, &core_policy(core)->ims.pcscf, &ends->from.address);
}

static bool hears_gateways_sip(const struct tap *tap)
{
    return tap->key.source == SOURCE_SIP && !tap->context->core->role->has_sessions;
}

/*
 * No subscriber may pose as the core. On a gate, bpf/tap.bpf.c sees to that. This host may have an
 * address in a pool, and send from there to a socket on loopback.
 */
static bool is_subscribers(const struct tap *tap, const struct tap_packet *packet)
{
    const prefix_list *pools = &tap->context->core->pools;
    struct datagram ends = {.payload = packet->bytes};

    if (tap->key.place.port)
        return !prefix_is_loopback(&tap->key.place.address) &&
               prefix_list_contains(pools, &packet->sender);
    return tap->key.source != SOURCE_SIP && datagram_open_ip(&ends) &&
           (prefix_list_contains(pools, &ends.from.address) ||
            prefix_list_contains(pools, &ends.to.address));
}

/* False for a packet that is none of the tap's business, whoever sent it. */
static bool is_meant_for(const struct tap *tap, const struct tap_packet *packet)
{
    if (tap->context->gate->instance.only_taps && is_subscribers(tap, packet))
        return false;
    if (tap->key.place.is_lan)
        return !packet->is_outgoing;
    if (hears_gateways_sip(tap))
        return packet->is_outgoing;
    return !(tap->is_loopback && packet->is_outgoing); /* it comes in again */
}

static bool believes(const struct tap *tap, const struct tap_packet *packet)
{
    struct datagram ends = {.from.address = packet->sender, .payload = packet->bytes};

    if (!tap->peers->count)
        return true;
    if (!tap->key.place.port && !datagram_open_ip(&ends))
        return false;
    return tap->key.place.is_lan ? peers_have_lan_host(tap->peers, tap->context->core, &ends)
                                 : peers_have_end(tap->peers, &ends, packet->is_outgoing);
}

/* The mirror's sender is believed, but it also copies what subscribers send. */
static void take_mirrored(struct tap *tap, struct datagram *outer)
{
    CLEANUP(byte_list_free) byte_list whole = {0};

    if (!datagram_open_ip(outer) ||
        (datagram_is_fragment(outer) && !fragments_add(&tap->listener.fragments, outer, &whole)))
        return;

    enum mirror_content content = datagram_open_mirror(outer);
    const struct frame frame = {.data = outer->payload.at,
                                .captured = (uint32_t)outer->payload.left};
    struct tap_packet inner = {.bytes = outer->payload};

    if ((content == MIRROR_IP || (content == MIRROR_ETHERNET && frame_ip(&frame, &inner.bytes))) &&
        !is_subscribers(tap, &inner))
        dispatch_ip(&tap->listener,
                    &(struct datagram){.time_ms = outer->time_ms, .payload = inner.bytes});
}

static void take(struct tap *tap, const struct tap_packet *packet, uint64_t now_ms)
{
    struct datagram datagram = {
        .from.address = packet->sender, .time_ms = now_ms, .payload = packet->bytes};

    if (!is_meant_for(tap, packet))
        return;
    if (hears_gateways_sip(tap))
        datagram.direction = DIRECTION_UPLINK;
    if (!believes(tap, packet))
        tap->context->unknown_peers++;
    else if (tap->key.place.port)
        dispatch_received(&tap->listener, &datagram);
    else if (tap->is_mirror)
        take_mirrored(tap, &datagram);
    else
        dispatch_ip(&tap->listener, &datagram);
}

static void read_slice(struct tap *tap)
{
    static uint8_t buffer[TAP_LARGEST];
    uint64_t now_ms = clock_ms();
    struct tap_slice slice = tap_slice_start();
    struct tap_packet packet;

    tap->context->missed += tap_take_missed(tap->socket, tap->key.place.port, &tap->drops);
    while (tap_read(tap->socket, buffer, &packet)) {
        take(tap, &packet, now_ms);
        if (tap_slice_is_over(&slice))
            break;
    }
}

static void search_addresses(void *context)
{
    struct address_search *search = context;
    struct ifaddrs *all = NULL;

    vec_push(&search->found, (struct prefix){.length = 32}); /* an empty list would mean all */
    if (getifaddrs(&all) < 0)
        return;
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        struct prefix own = socket_address_host(one->ifa_addr);

        if (own.length)
            vec_push(&search->found, prefix_of_device(&own));
    }
    freeifaddrs(all);
}

static void on_addresses(void *context)
{
    AUTO_FREE struct address_search *search = context;
    struct tap *tap = search->tap;

    if (!tap) {
        vec_free(&search->found);
        return;
    }
    vec_free(&tap->devices);
    tap->devices = search->found;
    tap->devices_ms = clock_ms();
    tap->search = NULL;
    task_watch(&tap->task, tap->socket, false);
    read_slice(tap);
}

/*
 * A P-CSCF may mirror every subscriber's messages, and only this gateway's count. Where the uplink
 * only arrives (a bridge before a modem), the device's addresses are not known.
 */
static bool lacks_devices(struct tap *tap)
{
    if (!source_types[tap->key.source].is_mirror || tap->context->core->role->has_sessions ||
        clock_ms() < tap->devices_ms + DEVICES_MS)
        return false;
    vec_each (attachment, &tap->context->gate->attachments)
        if (is_cellular(attachment))
            return true;
    tap->devices.count = 0;
    tap->devices_ms = clock_ms();
    return false;
}

/* During a search, the packets wait in the socket. */
static void on_packets(void *context)
{
    struct tap *tap = context;

    if (!lacks_devices(tap)) {
        read_slice(tap);
        return;
    }
    task_watch(&tap->task, -1, false);
    tap->search = memory_zeroed(1, sizeof(*tap->search));
    tap->search->tap = tap;
    job_start(search_addresses, on_addresses, tap->search);
}

void tap_init(struct tap *tap, struct tap_context *context)
{
    enum source source = tap->key.source;

    tap->context = context;
    tap->socket = -1;
    core_listen(context->core,
                &(struct listening){.sources = 1U << source,
                                    .learns_calls = source_types[source].is_mirror,
                                    .devices = &tap->devices},
                &tap->listener);
}

void tap_follow(struct tap *tap, const struct link *link, const prefix_list *peers)
{
    tap->peers = peers;
    tap->is_loopback = link && link->is_loopback;
}

void tap_start(struct tap *tap, int socket)
{
    tap->socket = socket;
    task_start(&tap->task, socket, on_packets, tap);
}

void tap_stop(struct tap *tap)
{
    if (tap->search)
        tap->search->tap = NULL;
    task_stop(&tap->task);
    listener_free(&tap->listener);
    vec_free(&tap->devices);
}
