#include "loader/proto/capture_clock.h"

#include "bpf/wire.h"
#include "loader/proto/datagram.h"

#define SECOND_US 1000000LL
#define DISORDER_US (2 * SECOND_US) /* as the queues of several interfaces make */
#define PAUSE_US (10 * SECOND_US)
#define ABSURD_US (SECOND_US * 3600 * 24 * 60)
#define DOUBT_FRAMES 1000
#define RTP_VERSION 2
#define MOST_RTP_TICKS 48000
#define MOST_RTP_LOSSES 5
#define LATEST_SECONDS (1ULL << 40)

static bool is_listed(const struct capture_clock *clock, uint64_t frame)
{
    vec_each (step, &clock->steps)
        if (step->frame == frame)
            return true;
    return false;
}

static void list_step(struct capture_clock *clock, struct clock_step step)
{
    if (clock->steps.count < CLOCK_MOST_STEPS && !is_listed(clock, step.frame))
        vec_push(&clock->steps, step);
    clock->pause = (struct clock_step){0};
}

/* Whether the packet is the next of a stream whose last was before the pause. RTP's own clock runs
 * on in a real one. */
static bool bridges_pause(struct capture_clock *clock, struct reader packet)
{
    struct datagram datagram = {.payload = packet};
    struct reader *bytes = &datagram.payload;

    if (packet.left <= IPV6_NEXT + 3 ||
        packet.at[packet.at[0] >> 4 == 6 ? IPV6_NEXT : IPV4_PROTOCOL] != PROTO_UDP ||
        !datagram_open_ip(&datagram) || datagram.fragment_offset || !datagram_open_udp(&datagram))
        return false;

    uint32_t head = reader_u32(bytes);
    struct rtp_place now = {
        .frame = clock->frame, .sequence = (uint16_t)head, .time = reader_u32(bytes)};

    now.source = reader_u32(bytes);
    if (bytes->failed || head >> 30 != RTP_VERSION)
        return false;

    struct rtp_place *stream = &clock->streams[now.source % COUNT_OF(clock->streams)];
    struct rtp_place last = *stream;

    *stream = now;
    return last.frame && last.frame < clock->pause.frame &&
           clock->frame - last.frame < DOUBT_FRAMES && last.source == now.source &&
           (uint16_t)(now.sequence - last.sequence - 1) < MOST_RTP_LOSSES &&
           now.time - last.time - 1 < MOST_RTP_TICKS;
}

void capture_clock_take(struct capture_clock *clock, const struct record *record,
                        struct reader packet)
{
    uint64_t stamp_us = record->seconds % LATEST_SECONDS * SECOND_US + record->nanoseconds / 1000;

    clock->frame++;
    if (record->link_type == LINKTYPE_NO_PACKET)
        return;
    if (!clock->now_us) /* time 0 would stand for none */
        clock->now_us = (clock->stamp_us = stamp_us) + SECOND_US;

    struct clock_step change = {clock->frame, (int64_t)(stamp_us - clock->stamp_us)};
    bool is_step = change.us < -DISORDER_US || change.us > ABSURD_US ||
                   (change.us > PAUSE_US && is_listed(clock, clock->frame));

    if (is_step)
        list_step(clock, change);
    else if (change.us > PAUSE_US)
        clock->pause = change;
    if (bridges_pause(clock, packet)) {
        is_step |= clock->pause.frame == clock->frame;
        list_step(clock, clock->pause);
    }
    if (is_step || change.us > 0)
        clock->stamp_us = stamp_us;
    if (!is_step && change.us > 0)
        clock->now_us += (uint64_t)change.us;
}
