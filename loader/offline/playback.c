#include "loader/offline/playback.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/clock.h"
#include "loader/report/blind.h"
#include "loader/report/calls.h"

#define PROGRESS_FRAMES 4096
#define PROGRESS_MS 250
#define CLEAR_LINE "\r\033[K"

void playback_open(struct playback *playback, struct core_settings settings,
                   const prefix_list *devices)
{
    settings.is_capture = true;
    core_open(&playback->core, &settings, 0);
    vec_each (device, devices)
        vec_push(&playback->devices, *device);
}

void playback_listen(struct playback *playback, unsigned sources, bool opens_gtpu, bool reads_msrp)
{
    const struct listening listening = {.sources = sources,
                                        .learns_calls = true,
                                        .learns_names = true,
                                        .learns_nat64 = true,
                                        .opens_gtpu = opens_gtpu,
                                        .reads_msrp = reads_msrp,
                                        .devices = &playback->devices};

    core_listen(&playback->core, &listening, &playback->listener);
}

static void show_progress(struct playback *playback)
{
    if (!isatty(STDERR_FILENO) || (playback->prints_lines && isatty(STDOUT_FILENO)) ||
        clock_ms() < playback->progress_ms)
        return;

    int percent = capture_progress(&playback->capture);

    fprintf(stderr, CLEAR_LINE "%" PRIu64 " frames", playback->capture.frames);
    if (percent >= 0)
        fprintf(stderr, ", %d%%", percent);
    playback->progress_ms = clock_ms() + PROGRESS_MS;
    playback->shows_progress = true;
}

int playback_next(struct playback *playback, struct error *error)
{
    int result = capture_next(&playback->capture, &playback->record, error);

    if (result <= 0) {
        if (playback->shows_progress)
            fputs(CLEAR_LINE, stderr);
        return result;
    }

    playback_open_record(playback);
    if (playback->kind == FRAME_UNSUPPORTED)
        capture_note_unsupported(&playback->capture, &playback->record);
    if (playback->capture.frames == 1) {
        playback->first_ms = playback->now_ms;
        playback->progress_ms = clock_ms() + PROGRESS_MS;
    }
    if (playback->capture.frames % PROGRESS_FRAMES == 0)
        show_progress(playback);
    return 1;
}

void playback_open_record(struct playback *playback)
{
    const struct record *record = &playback->record;
    uint64_t time_ms = record->seconds * 1000 + record->nanoseconds / 1000000;

    if (time_ms > playback->now_ms)
        playback->now_ms = time_ms;
    if (playback->now_ms >= playback->ticked_ms + CORE_TICK_MS) {
        playback->ticked_ms = playback->now_ms;
        while (core_tick(&playback->core, playback->now_ms))
            continue;
    }
    playback->kind = frame_from_record(&playback->frame, record);
    playback->is_ip = playback->kind == FRAME_PACKET &&
                      frame_addresses(&playback->frame, &playback->source, &playback->destination);
}

bool playback_is_foreign(const struct playback *playback)
{
    return playback->is_ip && playback->devices.count &&
           !prefix_list_contains(&playback->devices, &playback->source);
}

void playback_overhear(struct playback *playback)
{
    const struct record *record = &playback->record;
    struct datagram datagram = {.time_ms = playback->now_ms,
                                .is_tunnelled = playback->is_tunnelled};

    if (playback->kind == FRAME_LOG) {
        datagram.payload = reader_of(record->data, record->captured);
        datagram.is_cut = record->captured < record->length;
        dispatch_log(&playback->listener, record->link_type, datagram);
    } else if (playback->is_ip && frame_ip(&playback->frame, &datagram.payload)) {
        dispatch_ip(&playback->listener, &datagram);
    }
}

int playback_conclude(const struct playback *playback, struct error *error)
{
    CLEANUP(text_list_free) text_list warnings = {0};

    TRY(capture_conclude(&playback->capture, &warnings, error));
    blind_warn(&playback->core, NULL, &warnings);
    calls_warn(&playback->core.dialogs, NULL, &warnings);
    text_list_warn(&warnings);
    return 0;
}

void playback_free(struct playback *playback)
{
    listener_free(&playback->listener);
    core_close(&playback->core);
    capture_close(&playback->capture);
    frame_free(&playback->frame);
    vec_free(&playback->devices);
}
