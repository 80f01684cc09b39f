#include "loader/offline/unwrapper.h"

#include <pcap/dlt.h>

#include "bpf/hash.h"
#include "loader/proto/fragments.h"
#include "loader/proto/mirrors.h"
#include "loader/proto/tunnels.h"

#define MOST_LAYERS 4

enum {
    TYPE_MPLS = 0x8847,
    TYPE_PPPOE = 0x8864,
    TYPE_MACSEC = 0x88e5,
    PROTO_L2TP = 115,
    PORT_L2TP = 1701,
};

static void open_frame(const struct record *record, struct unwrapped *found)
{
    found->kind = frame_from_record(&found->frame, record);
    found->is_ip = found->kind == FRAME_PACKET &&
                   frame_addresses(&found->frame, &found->source, &found->destination) &&
                   frame_ip(&found->frame, &found->packet);
    if (found->kind == FRAME_PACKET && !found->is_ip) {
        uint32_t type = frame_type(&found->frame);

        found->is_sealed =
            type == TYPE_MPLS || type == TYPE_PPPOE || type == TYPE_MACSEC || type_is_vlan(type);
    }
}

/* Most packets are settled by this one look at the header. */
static bool may_be_tunnel(struct reader packet, bool ipv6)
{
    uint32_t protocol = packet.at[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL];
    size_t port_at = (ipv6 ? IPV6_SIZE : (packet.at[0] & 0xfU) * 4) + 2;

    if (protocol == PROTO_TCP || protocol == PROTO_SCTP)
        return false;
    if (protocol != PROTO_UDP || port_at + 2 > packet.left ||
        (!ipv6 && load_be16(packet.at + IPV4_FRAGMENT) & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return true;

    uint32_t port = load_be16(packet.at + port_at);

    return port == PORT_GTPU || port == PORT_L2TP || is_mirror_port(port);
}

/* The packet may lie in the memory that it is to replace. */
static void enter(struct unwrapper *unwrapper, const struct datagram *outer, uint32_t link_type,
                  struct unwrapped *found)
{
    byte_list before = unwrapper->inner;
    uint32_t missing = outer->is_cut ? found->frame.length - found->frame.captured : 0;

    found->tunnels = hash_address(hash_address(found->tunnels + 1, found->source.bytes),
                                  found->destination.bytes);
    unwrapper->inner = (byte_list){0};
    byte_list_add(&unwrapper->inner, outer->payload.at, outer->payload.left);
    byte_list_free(&before);

    uint32_t size = (uint32_t)unwrapper->inner.count;

    open_frame(&(struct record){.data = (const uint8_t *)unwrapper->inner.at,
                                .captured = size,
                                .length = size + missing < size ? UINT32_MAX : size + missing,
                                .link_type = link_type},
               found);
}

/* Returns whether another layer may follow. What is in GTP-U is a subscriber's own. */
static bool open_layer(struct unwrapper *unwrapper, uint64_t now_ms, struct unwrapped *found)
{
    struct datagram outer = {.payload = found->packet, .time_ms = now_ms};
    CLEANUP(byte_list_free) byte_list whole = {0};

    if (!datagram_open_ip(&outer) || listener_is_device(unwrapper->listener, &found->source) ||
        listener_is_device(unwrapper->listener, &found->destination))
        return false;
    found->is_sealed = outer.protocol == PROTO_IPV4 || outer.protocol == PROTO_IPV6 ||
                       outer.protocol == PROTO_L2TP;
    if ((outer.protocol != PROTO_UDP && outer.protocol != PROTO_GRE) ||
        (datagram_is_fragment(&outer) && !fragments_add(&unwrapper->fragments, &outer, &whole)))
        return false;

    struct datagram user = outer;

    if (datagram_open_udp_and_gtpu(&user)) {
        found->is_sealed = found->is_gtpu = unwrapper->depth != UNWRAP_ALL;
        found->is_tunnelled = !found->is_sealed;
        found->container = found->is_tunnelled ? user.container : DIRECTION_UNKNOWN;
        if (found->is_tunnelled)
            enter(unwrapper, &user, DLT_RAW, found);
        return false;
    }

    enum mirror_content content = datagram_open_mirror(&outer);

    found->is_sealed =
        content == MIRROR_UNKNOWN || outer.to.port == PORT_L2TP || (content && !unwrapper->depth);
    if (!content || found->is_sealed)
        return false;
    found->is_mirrored = true;
    enter(unwrapper, &outer, content == MIRROR_IP ? DLT_RAW : DLT_EN10MB, found);
    return true;
}

void unwrapper_take(struct unwrapper *unwrapper, const struct record *record,
                    struct unwrapped *found)
{
    uint64_t now_ms = record->seconds * 1000 + record->nanoseconds / 1000000;

    found->is_mirrored = found->is_tunnelled = found->is_sealed = found->is_gtpu = false;
    found->container = DIRECTION_UNKNOWN;
    found->tunnels = 0;
    open_frame(record, found);
    for (int layer = 0; found->is_ip && may_be_tunnel(found->packet, found->source.ipv6); layer++) {
        found->is_sealed = layer == MOST_LAYERS;
        if (found->is_sealed || !open_layer(unwrapper, now_ms, found))
            return;
    }
}

void unwrapper_free(struct unwrapper *unwrapper)
{
    cache_free(&unwrapper->fragments);
    byte_list_free(&unwrapper->inner);
}
