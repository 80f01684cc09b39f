#include "loader/replay/replay.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/clock.h"
#include "loader/report/counters.h"

#define PROGRESS_FRAMES 4096
#define PROGRESS_MS 250
#define SWEEP_MS 1000
#define CLEAR_LINE "\r\033[K"

static void print_frame(struct replay *replay, uint32_t outcome)
{
    if (!replay->lines[outcome]) {
        json_auto_t *line = json_pack("{ss ss ss*}", "verdict", outcome_verdict(outcome), "reason",
                                      outcome_reason(outcome), "service",
                                      outcome_service(outcome, &replay->tables.numbering));

        replay->lines[outcome] = json_dumps(line, JSON_COMPACT | JSON_EMBED);
    }
    printf("{\"frame\":%" PRIu64 ",%s}\n", replay->capture.frames, replay->lines[outcome]);
}

/* A capture's clock may step back, and ours does not. */
static void advance_clock(struct replay *replay, const struct record *record)
{
    uint64_t time_ms = record->seconds * 1000 + record->nanoseconds / 1000000;

    if (time_ms > replay->now_ms)
        replay->now_ms = time_ms;
    if (replay->now_ms >= replay->names.swept_ms + SWEEP_MS)
        names_sweep(&replay->names, replay->engine.head->word != LIST_INACTIVE, replay->now_ms);
}

static void overhear(struct replay *replay, bool is_foreign)
{
    struct datagram datagram = {.time_ms = replay->now_ms};

    if (replay->devices.count)
        datagram.direction = is_foreign ? DIRECTION_DOWNLINK : DIRECTION_UPLINK;
    if (frame_ip(&replay->frame, &datagram.payload))
        listener_take_ip(&replay->listener, datagram);
}

static int judge_record(struct replay *replay, const struct record *record, struct error *error)
{
    const struct frame *frame = &replay->frame;
    enum frame_kind kind = frame_from_record(&replay->frame, record);
    struct prefix source;
    struct prefix destination;
    bool is_ip = kind == FRAME_PACKET && frame_addresses(frame, &source, &destination);
    bool is_foreign =
        is_ip && replay->devices.count && !prefix_list_contains(&replay->devices, &source);
    int outcome = CODE_NOT_GATED;

    advance_clock(replay, record);
    if (kind == FRAME_UNSUPPORTED) {
        replay->unsupported++;
        replay->unsupported_type = record->link_type;
    } else if (kind == FRAME_PACKET && !is_foreign) {
        struct native_frame bytes = {frame->data, frame->captured, frame->length, 0};

        outcome = engine_judge(&replay->engine, &bytes, (uint32_t)record->seconds, error);
        TRY(outcome);
    }
    if (is_ip)
        overhear(replay, is_foreign);
    tally_add(&replay->tally, (uint32_t)outcome, record->length, is_ip ? &destination : NULL);
    extract_add(OUTCOME_PASSES(outcome) ? &replay->passed : &replay->dropped, record);
    if (replay->print_frames)
        print_frame(replay, (uint32_t)outcome);
    return 0;
}

static void show_progress(const struct capture *capture)
{
    int percent = capture_progress(capture);

    fprintf(stderr, CLEAR_LINE "%" PRIu64 " frames", capture->frames);
    if (percent >= 0)
        fprintf(stderr, ", %d%%", percent);
}

int replay_run(struct replay *replay, struct error *error)
{
    bool has_terminal = isatty(STDERR_FILENO) && !(replay->print_frames && isatty(STDOUT_FILENO));
    uint64_t next_ms = clock_ms() + PROGRESS_MS;
    struct record record = {0};
    bool shown = false;
    int result;

    while ((result = capture_next(&replay->capture, &record, error)) > 0) {
        result = judge_record(replay, &record, error);
        if (result < 0)
            break;
        if (has_terminal && replay->capture.frames % PROGRESS_FRAMES == 0 &&
            clock_ms() >= next_ms) {
            show_progress(&replay->capture);
            next_ms = clock_ms() + PROGRESS_MS;
            shown = true;
        }
    }
    if (shown)
        fputs(CLEAR_LINE, stderr);
    return result;
}

void replay_free(struct replay *replay)
{
    struct error ignored;

    extract_close(&replay->passed, &ignored);
    extract_close(&replay->dropped, &ignored);
    listener_free(&replay->listener);
    names_close(&replay->names);
    engine_close(&replay->engine);
    tables_free(&replay->tables);
    capture_close(&replay->capture);
    tally_free(&replay->tally);
    frame_free(&replay->frame);
    vec_free(&replay->devices);
    for (size_t i = 0; i < OUTCOME_LIMIT; i++)
        free(replay->lines[i]);
}
