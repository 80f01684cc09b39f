#include "bpf/native.h"

#include <string.h>

typedef struct packet hook_context;
#define AT_XDP false

static inline const struct gate_config *gate_config(struct packet *packet);
static inline const __u8 *native_tables(struct packet *packet);

#include "bpf/classify_upf.h"
#include "bpf/media_use.h"

struct packet {
    const struct native_gate *gate;
    const struct native_frame *frame;
};

INLINE const __u8 *packet_start(struct packet *packet)
{
    return packet->frame->data;
}

INLINE const __u8 *packet_end(struct packet *packet)
{
    return packet->frame->data + packet->frame->captured;
}

INLINE __u32 packet_length(struct packet *packet)
{
    return packet->frame->length;
}

INLINE __u64 packet_least_length(struct packet *packet)
{
    return packet_length(packet);
}

INLINE __u64 packet_remaining(struct packet *packet, const __u8 *at)
{
    return packet_length(packet) - (__u64)(at - packet_start(packet));
}

INLINE bool packet_load(struct packet *packet, __u32 offset, void *to, __u32 size)
{
    if ((uint64_t)offset + size > packet->frame->captured)
        return false;
    memcpy(to, packet->frame->data + offset, size);
    return true;
}

/* A capture does not say, but only a merged packet can be longer than IP's length field allows. */
INLINE bool packet_is_merged(struct packet *packet)
{
    return packet->frame->length > ETHERNET_SIZE + UINT16_MAX;
}

INLINE __u32 packet_segment_size(struct packet *packet)
{
    (void)packet;
    return 0;
}

INLINE __u32 packet_hidden_tags(struct packet *packet)
{
    (void)packet;
    return 0;
}

INLINE __u32 packet_mark(struct packet *packet)
{
    return packet->frame->mark;
}

INLINE void packet_overhear(struct packet *packet, bool downlink)
{
    (void)packet, (void)downlink;
}

INLINE bool gate_is_unread(struct packet *packet)
{
    (void)packet;
    return false;
}

static inline const struct gate_config *gate_config(struct packet *packet)
{
    return &packet->gate->config;
}

static inline const __u8 *native_tables(struct packet *packet)
{
    return packet->gate->tables;
}

INLINE struct shared *gate_shared(struct packet *packet)
{
    return packet->gate->shared;
}

INLINE __u32 gate_seconds(struct packet *packet)
{
    return packet->gate->shared->replay_seconds;
}

uint32_t native_classify(const struct native_gate *gate, const struct native_frame *frame)
{
    struct packet packet = {gate, frame};

    return (uint32_t)(gate->config.pools.directions ? classify_upf(&packet) : classify(&packet))
        .outcome;
}

void native_listen(const struct native_gate *gate, const struct native_frame *frame, bool downlink)
{
    struct packet packet = {gate, frame};

    watch_uplink(&packet);
    listen_to_direction(&packet, downlink);
}

bool native_passes_question(const struct native_gate *gate, const uint8_t *message, uint16_t size)
{
    struct packet packet = {gate, &(struct native_frame){message, size, size, 0}};

    return OUTCOME_PASSES(
        classify_message(&packet, &(struct span){0, size}, (__u32)list_in_force(&packet), false));
}
