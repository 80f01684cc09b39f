/* What the classifier asks of its surroundings. XDP, TC and the native build each define these, and
 * AT_XDP. */
#pragma once

#include "bpf/settings.h"
#include "bpf/wire.h"

/* The hook's context, under one name. */
struct packet;

/* What the classifier makes of a packet. It knows best when the length can be had without a call.
 */
struct verdict {
    __u64 outcome;
    __u64 length;
    bool is_unusual; /* the index has not settled it */
};

/* The bytes that can be read in place. Others may follow. */
INLINE const __u8 *packet_start(struct packet *packet);
INLINE const __u8 *packet_end(struct packet *packet);

/* The frame's length; and a length that it has at least, for when asking costs a call. */
INLINE __u32 packet_length(struct packet *packet);
INLINE __u64 packet_least_length(struct packet *packet);

/* How many bytes the frame has, at least, from a place between its start and its end. */
INLINE __u64 packet_remaining(struct packet *packet, const __u8 *at);

/* Copies bytes from anywhere in the frame. False if they are not there. */
INLINE bool packet_load(struct packet *packet, __u32 offset, void *to, __u32 size);

/* Segments merged by GSO or GRO, whose length fields mean nothing yet; and each one's payload, or
 * 0. */
INLINE bool packet_is_merged(struct packet *packet);
INLINE __u32 packet_segment_size(struct packet *packet);

/* VLAN tags that offload has moved out of the frame. */
INLINE __u32 packet_hidden_tags(struct packet *packet);

INLINE __u32 packet_mark(struct packet *packet);

#define gate_tables(packet) TABLE(packet, head)
#define gate_word(packet) (*(const volatile __u32 *)(const void *)TABLE(packet, word))

INLINE struct shared *gate_shared(struct packet *packet);
INLINE __u32 gate_seconds(struct packet *packet);

/* For a packet that passes: gives the daemon a copy, if it is SIP or DNS with a listed server. */
INLINE void packet_overhear(struct packet *packet, bool downlink);

/* Whether no daemon has been reading those copies for some seconds. */
INLINE bool gate_is_unread(struct packet *packet);

#define TABLE_AT(packet, field, index) (TABLE(packet, field) + (index))

#define IN_PLACE_BELOW 0x4000

/* As packet_load(), which costs a call, but in place where that can be done. The size is a
 * constant, and `to` is aligned to the widest word that divides it. */
INLINE bool packet_read(struct packet *packet, __u32 offset, void *to, __u32 size)
{
    const __u32 word = size % 8 == 0 ? 8 : size & -size;
    __u64 from = offset;

    KEEP(from);
    if (UNLIKELY(from >= IN_PLACE_BELOW))
        return packet_load(packet, offset, to, size);

    const __u8 *bytes = packet_start(packet) + from;

    if (UNLIKELY(bytes + size > packet_end(packet)))
        return packet_load(packet, offset, to, size);
#pragma GCC unroll 5
    for (__u32 at = 0; at < size; at += word) {
        __u8 *place = (__u8 *)to + at;

        if (word == 8)
            __builtin_memcpy(__builtin_assume_aligned(place, 8), &(__u64){LOAD(__u64, bytes + at)},
                             8);
        else if (word == 4)
            __builtin_memcpy(__builtin_assume_aligned(place, 4), &(__u32){LOAD(__u32, bytes + at)},
                             4);
        else
            __builtin_memcpy(place, bytes + at, word);
    }
    return true;
}
