#include <inttypes.h>

#include "base/log.h"
#include "loader/cli/capture_options.h"
#include "loader/cli/commands.h"
#include "loader/offline/tally.h"
#include "loader/report/counters.h"
#include "loader/report/lists.h"

struct replay_run {
    struct replay replay;
    struct network serving;
    struct extract passed;
    struct extract dropped;
    struct tally tally;
    char *lines[OUTCOME_LIMIT]; /* each outcome's JSON, after the frame number */
};

static void job_free(struct replay_run *job)
{
    struct error ignored;

    extract_close(&job->passed, &ignored);
    extract_close(&job->dropped, &ignored);
    replay_free(&job->replay);
    tally_free(&job->tally);
    for (size_t i = 0; i < OUTCOME_LIMIT; i++)
        free(job->lines[i]);
}

static int prepare(struct replay_run *job, const struct options *options, struct error *error)
{
    struct playback *playback = &job->replay.playback;
    CLEANUP(replay_settings_free) struct replay_settings settings = {0};

    TRY(options_to_replay(options, &settings, &job->serving, error));
    playback->prints_lines = options->value[OPTION_JSON] != NULL;
    TRY(replay_open(&job->replay, &settings, error));
    TRY(capture_open(&playback->capture, options->words.at[1], error));
    TRY(options_check_outputs(options, OPTION_PASSED, OPTION_DROPPED, error));
    TRY(extract_open(&job->passed, &playback->capture, options->value[OPTION_PASSED], error));
    TRY(options_check_outputs(options, OPTION_PASSED, OPTION_DROPPED, error));
    return extract_open(&job->dropped, &playback->capture, options->value[OPTION_DROPPED], error);
}

static void print_frame(struct replay_run *job, uint32_t outcome)
{
    if (!job->lines[outcome]) {
        json_auto_t *line = json_pack(
            "{ss ss ss*}", "verdict", outcome_verdict(outcome), "reason", outcome_reason(outcome),
            "service", outcome_service(outcome, &job->replay.gate->tables.numbering));

        job->lines[outcome] = json_dumps(line, JSON_COMPACT | JSON_EMBED);
    }
    printf("{\"frame\":%" PRIu64 ",%s%s}\n", job->replay.playback.capture.frames,
           job->lines[outcome], job->replay.playback.is_copy ? ",\"copy\":true" : "");
}

/* After a fault, the tally has the frames before it. */
static int judge_all(struct replay_run *job, struct error *error)
{
    struct playback *playback = &job->replay.playback;
    int result;

    while ((result = playback_next(playback, error)) > 0) {
        int outcome = replay_judge(&job->replay, error);

        TRY(outcome);
        if (!playback->is_copy)
            tally_add(&job->tally, (uint32_t)outcome,
                      playback->inner.tunnels ? playback->inner.frame.length
                                              : playback->record.length,
                      playback->inner.is_ip ? &playback->inner.destination : NULL);
        extract_add(OUTCOME_PASSES(outcome) ? &job->passed : &job->dropped, &playback->record);
        if (playback->prints_lines)
            print_frame(job, (uint32_t)outcome);
    }
    return result;
}

static void print_readable(const json_t *summary, const struct engine *engine)
{
    printf("%lld frames: %lld passed, %lld dropped (engine %s", json_count(summary, "packets"),
           json_count(summary, "passed"), json_count(summary, "dropped"),
           json_member(summary, "engine"));
    if (engine->kind != ENGINE_NATIVE && engine->native_frames)
        printf("; %" PRIu64 " judged natively", engine->native_frames);
    if (json_object_get(summary, "sessions")) {
        printf(")\nSessions at the end: %lld\n", json_count(summary, "sessions"));
    } else {
        printf(")\nStatus: mobile data is %s\n",
               text_same(json_member(summary, "status"), "active") ? "off" : "on");
        json_print_exempt(summary);
    }
    counters_print(json_object_get(summary, "counters"));
    if (json_array_size(json_object_get(summary, "top_dropped")))
        counters_print_heading("Top dropped destinations");
    json_each (destination, summary, "top_dropped")
        counters_print_line(json_member(destination, "address"), destination);
    account_print(summary, stdout);
}

static void report(const struct replay_run *job)
{
    const struct replay *replay = &job->replay;
    const struct replay_gate *gate = replay->gate;
    const struct core *core = &replay->playback.core;
    json_t *summary = tally_to_json(&job->tally, &gate->tables.numbering);
    json_auto_t *line = json_pack("{so}", "summary", summary);

    json_object_update_new(summary,
                           json_pack("{ss sI sb ss}", "engine", engine_names[gate->engine.kind],
                                     "native", (json_int_t)gate->engine.native_frames, "truncated",
                                     replay->playback.capture.cut_short, "status",
                                     status_name(core->gateway.state.status.active)));
    json_add_list(summary, &gate->policy, core_list(core));
    playback_account(&replay->playback, summary);
    if (policy_is_upf(&gate->policy))
        json_object_set_new(summary, "sessions",
                            json_integer((json_int_t)core->sessions.holders.count));
    if (replay->playback.prints_lines)
        json_print(line);
    else
        print_readable(summary, &gate->engine);
    fflush(stdout);
}

int command_replay(const struct options *options, struct error *error)
{
    CLEANUP(job_free) struct replay_run job = {0};

    TRY(prepare(&job, options, error));

    int result = judge_all(&job, error);

    if (result == 0 || job.replay.playback.capture.frames)
        report(&job);
    TRY(result);
    TRY(extract_close(&job.passed, error));
    TRY(extract_close(&job.dropped, error));
    TRY(playback_conclude(&job.replay.playback, error));
    if (!options->value[OPTION_STATUS] && !options->value[OPTION_SESSIONS] &&
        !job.replay.playback.core.reports)
        log_line("warning: the capture has no status, so mobile data was on throughout (add "
                 "\"--status active\" to see what would be dropped)");
    return 0;
}
