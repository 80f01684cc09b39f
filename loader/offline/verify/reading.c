#include "loader/offline/verify/reading.h"

#include <pcap/dlt.h>

#include "bpf/wire.h"
#include "loader/proto/fragments.h"
#include "loader/proto/tunnels.h"

int reading_open(struct capture_reading *reading, struct merge *captures,
                 struct replay_settings settings, struct error *error)
{
    settings.engine = ENGINE_NATIVE;
    settings.status = REPORT_ACTIVE;
    settings.is_of_a_device = true;
    if (!settings.policy_path) {
        settings.policy_path = "";
        settings.policy_text = "version: 1";
    }
    *reading = (struct capture_reading){.captures = captures, .fragments = fragments_new()};
    TRY(replay_open(&reading->replay, &settings, error));
    return merge_rewind(captures, error);
}

/* What the device itself sends to port 2152 is ordinary traffic. */
static void open_tunnel(struct capture_reading *reading)
{
    struct playback *playback = &reading->replay.playback;
    struct record *record = &playback->record;
    struct datagram datagram = {.time_ms = playback->now_ms};

    if (!playback->is_ip || prefix_list_contains(&playback->devices, &playback->source) ||
        prefix_list_contains(&playback->devices, &playback->destination) ||
        !frame_ip(&playback->frame, &datagram.payload) || !datagram_open_ip(&datagram) ||
        datagram.protocol != PROTO_UDP)
        return;
    byte_list_free(&reading->whole);
    if ((datagram_is_fragment(&datagram) &&
         !fragments_add(&reading->fragments, &datagram, &reading->whole)) ||
        !datagram_open_udp_and_gtpu(&datagram))
        return;

    /* The packet may lie in the frame's own memory, which is about to be reused. */
    byte_list outer = reading->whole;

    reading->whole = (byte_list){0};
    byte_list_add(&reading->whole, datagram.payload.at, datagram.payload.left);
    byte_list_free(&outer);
    record->length = (uint32_t)reading->whole.count + (record->length - record->captured);
    record->captured = (uint32_t)reading->whole.count;
    record->data = (const uint8_t *)reading->whole.at;
    record->link_type = DLT_RAW;
    playback->is_tunnelled = true;
    playback_open_record(playback);
}

int reading_next(struct capture_reading *reading, struct error *error)
{
    struct playback *playback = &reading->replay.playback;
    const struct record *record = &playback->record;
    struct merge *captures = reading->captures;
    int result = merge_next(captures, &playback->record, error);

    if (result <= 0)
        return result;

    /* A record that holds no packet has no time, and a capture's clock may step back. */
    if (!reading->place.frame || reading->first.link_type == LINKTYPE_NO_PACKET)
        reading->first = *record;

    double seconds = (double)record->seconds - (double)reading->first.seconds +
                     ((double)record->nanoseconds - reading->first.nanoseconds) / 1e9;

    reading->place = (struct place){
        .frame = captures->frames,
        .own_frame = captures->current->capture.frames,
        .file = (uint32_t)(captures->current - captures->files.at),
        .seconds = seconds > reading->place.seconds ? seconds : reading->place.seconds};
    playback->is_tunnelled = false;
    playback_open_record(playback);
    if (playback->kind == FRAME_UNSUPPORTED)
        capture_note_unsupported(&captures->current->capture, record);
    open_tunnel(reading);
    return 1;
}

void reading_free(struct capture_reading *reading)
{
    replay_free(&reading->replay);
    cache_free(&reading->fragments);
    byte_list_free(&reading->whole);
}
