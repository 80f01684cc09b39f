#include "loader/offline/copies.h"

#include "bpf/hash.h"
#include "loader/proto/datagram.h"

#define RECENT_BITS 15
#define WINDOW_US 1000000
#define VAGUE_WINDOW_US 200
#define PRINTED_BYTES 384
#define PRINTED_OF_CUT 24 /* a tunnel leaves less of the snap length */
#define UDP_CHECKSUM 6
#define TCP_CHECKSUM 16

struct sighted_packet {
    uint64_t print;
    uint64_t place;
    uint64_t time_us;
};

/* It leaves out what changes on the way: the hop limit, the traffic class, and a checksum that a
 * card finishes. */
static uint64_t print_of(const struct datagram *datagram, uint32_t length)
{
    size_t most = datagram->is_cut ? PRINTED_OF_CUT : PRINTED_BYTES;
    size_t size = datagram->payload.left < most ? datagram->payload.left : most;
    uint64_t start[PRINTED_BYTES / 8] = {0};
    uint64_t print = hash_address(hash_address(length, datagram->from.address.bytes),
                                  datagram->to.address.bytes);

    if (size)
        memcpy(start, datagram->payload.at, size);
    if (!datagram->fragment_offset &&
        (datagram->protocol == PROTO_UDP || datagram->protocol == PROTO_TCP))
        memset((uint8_t *)start + (datagram->protocol == PROTO_UDP ? UDP_CHECKSUM : TCP_CHECKSUM),
               0, sizeof(uint16_t));
    print = hash_mix(print, (uint64_t)datagram->fragment_id << 32 | datagram->fragment_offset << 8 |
                                datagram->protocol);
    for (size_t i = 0; i * 8 < size; i++)
        print = hash_mix(print, start[i]);
    return print;
}

bool copies_have(struct copies *copies, const struct packet_sighting *sighting)
{
    struct datagram datagram = {.payload = sighting->packet};

    if (!datagram_open_ip(&datagram))
        return false;
    if (!copies->recent)
        copies->recent = memory_zeroed(1 << RECENT_BITS, sizeof(*copies->recent));

    const uint8_t *ip = sighting->packet.at;
    bool ipv6 = datagram.from.address.ipv6;
    struct sighted_packet now = {
        print_of(&datagram, load_be16(ip + (ipv6 ? IPV6_LENGTH : IPV4_LENGTH))),
        hash_mix(sighting->place, ip[ipv6 ? IPV6_HOPS : IPV4_TTL]), sighting->time_us};
    struct sighted_packet *first = &copies->recent[now.print >> (64 - RECENT_BITS)];
    uint64_t window_us = first->place != now.place                          ? WINDOW_US
                         : sighting->is_place_vague && datagram.fragment_id ? VAGUE_WINDOW_US
                                                                            : 0;

    if (first->print == now.print && now.time_us - first->time_us < window_us)
        return true;
    *first = now;
    return false;
}

void copies_free(struct copies *copies)
{
    memory_release(&copies->recent);
}
