/* What the classifier asks of its surroundings. XDP, TC and the native build each define these. */
#pragma once

#include "bpf/layout.h"
#include "bpf/wire.h"

/* The hook's context, under one name. */
struct packet;

/* The bytes that can be read in place. Others may follow. */
INLINE const __u8 *packet_start(struct packet *packet);
INLINE const __u8 *packet_end(struct packet *packet);

/* The frame's length; and a length that it has at least, for when asking costs a call. */
INLINE __u32 packet_length(struct packet *packet);
INLINE __u32 packet_least_length(struct packet *packet);

/* Copies bytes from anywhere in the frame. False if they are not there. */
INLINE bool packet_read(struct packet *packet, __u32 offset, void *to, __u32 size);

/* Segments merged by GSO or GRO, whose length fields mean nothing yet. */
INLINE bool packet_is_merged(struct packet *packet);

/* VLAN tags that offload has moved out of the frame. */
INLINE __u32 packet_hidden_tags(struct packet *packet);

INLINE __u32 packet_mark(struct packet *packet);

INLINE const volatile struct gate_config *gate_config(struct packet *packet);
INLINE const __u8 *gate_tables(struct packet *packet);
INLINE struct shared *gate_shared(struct packet *packet);
INLINE __u32 gate_seconds(struct packet *packet);
