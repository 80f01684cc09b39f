#include "loader/daemon/tap_trust.h"

#include <ifaddrs.h>

#include "base/socket_address.h"

#define DEVICES_MS 200

static bool is_cellular(const struct gate *gate, int link)
{
    vec_each (attachment, &gate->attachments)
        if (attachment->entry->job == JOB_EGRESS && (!link || attachment->link.index == link))
            return true;
    return false;
}

void tap_find_place(struct tap *tap, const struct link *link)
{
    const struct taps *taps = tap->taps;

    tap->is_gated = false;
    vec_each (attachment, &taps->gate->attachments) {
        if (!link || attachment->link.index != link->index)
            continue;
        tap->is_gated = true;
        tap->uplink_leaves =
            (attachment->entry->job == JOB_EGRESS) == taps->core->role->uplink_leaves;
        tap->listener.opens_gtpu = attachment->entry->side == SIDE_N3 &&
                                   (tap->source == SOURCE_COUNT || tap->source == SOURCE_SIP);
    }
}

bool tap_is_meant_for(const struct tap *tap, const struct tap_packet *packet)
{
    if (tap->hears_others)
        return !packet->is_outgoing && !is_cellular(tap->taps->gate, packet->link);
    if (tap->source == SOURCE_SIP && !tap->taps->core->role->has_sessions)
        return packet->is_outgoing;
    if (tap->source == SOURCE_SIP && tap->is_gated)
        return packet->is_outgoing == tap->uplink_leaves;
    return !(tap->is_loopback && packet->is_outgoing); /* it comes in again */
}

/* What leaves is this host's own, so there the peer may be the receiver. */
bool tap_believes(const struct tap *tap, const struct tap_packet *packet)
{
    const struct taps *taps = tap->taps;
    struct datagram ends = {.from.address = packet->sender, .payload = packet->bytes};

    if (!tap->peers.count)
        return true;
    if (tap->filter && !datagram_open_ip(&ends))
        return false;

    /* With the P-CSCF among the peers, a LAN host must not get in under its address. */
    if (tap->hears_others &&
        names_is_among(&taps->core->names, &core_policy(taps->core)->ims.pcscf, &ends.from.address))
        return false;
    return prefix_list_contains(&tap->peers, &ends.from.address) ||
           (packet->is_outgoing && prefix_list_contains(&tap->peers, &ends.to.address));
}

/* Where the uplink only arrives (a bridge before a modem), the device's addresses are not known. */
void tap_find_devices(struct tap *tap, uint64_t now_ms)
{
    struct ifaddrs *all = NULL;

    if (now_ms < tap->devices_ms + DEVICES_MS)
        return;
    tap->devices_ms = now_ms;
    tap->devices.count = 0;
    if (!is_cellular(tap->taps->gate, 0))
        return;
    vec_push(&tap->devices, (struct prefix){.length = 32}); /* an empty list would mean all */
    if (getifaddrs(&all) < 0)
        return;
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        struct prefix own = socket_address_host(one->ifa_addr);

        if (own.length)
            vec_push(&tap->devices, prefix_of_device(&own));
    }
    freeifaddrs(all);
}
