#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/json.h"
#include "loader/cli/capture_options.h"
#include "loader/cli/commands.h"
#include "loader/core/ue/ue.h"
#include "loader/report/signalling.h"

struct decode_run {
    struct playback playback;

    struct fields fields;
    bool as_json;
    uint64_t events;
};

static void job_free(struct decode_run *job)
{
    playback_free(&job->playback);

    fields_free(&job->fields);
}

static void print_json(struct decode_run *job, const struct signalling_event *event)
{
    fields_add_number(&job->fields, "frame", job->playback.capture.frames);
    signalling_event_to_fields(event, &job->fields);
    fields_print(&job->fields);
}

static void print_words(struct decode_run *job, const struct signalling_event *event)
{
    const struct playback *playback = &job->playback;
    json_auto_t *object = json_object();

    signalling_event_to_json(event, object);

    AUTO_FREE char *words = signalling_event_words(object);

    if (!job->events++)
        printf("%7s %10s  %-8s %s\n", "Frame", "Seconds", "Source", "Event");
    printf("%7" PRIu64 " %10.3f  %-8s %s\n", playback->capture.frames,
           (double)(playback->now_ms - playback->first_ms) / 1000, json_member(object, "source"),
           words);
}

static void print_event(const struct signalling_event *event, void *context)
{
    struct decode_run *job = context;

    parties_hear(&job->playback.parties, event);
    if (event->kind == SIGNALLING_MESSAGE)
        return;
    if (job->as_json)
        print_json(job, event);
    else
        print_words(job, event);
}

static void print_end(const struct decode_run *job)
{
    const struct playback *playback = &job->playback;
    json_auto_t *summary = json_pack("{sI ss ss}", "frame", (json_int_t)playback->capture.frames,
                                     "source", "capture", "event", "summary");

    playback_account(playback, summary);
    if (job->as_json) {
        json_print(summary);
        return;
    }
    if (!job->events)
        printf("No data-off signalling in %lld frames that were read.\n",
               json_count(json_object_get(summary, "frames"), "read"));
    account_print(summary, stdout);
}

/* Fewer writes to a file. A terminal or a pipe may have a reader who waits for each event. */
static void widen_output(void)
{
    static char buffer[64 * 1024];
    struct stat info;

    if (fstat(STDOUT_FILENO, &info) == 0 && S_ISREG(info.st_mode))
        setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
}

int command_decode(const struct options *options, struct error *error)
{
    CLEANUP(job_free) struct decode_run job = {.as_json = options->value[OPTION_JSON] != NULL};
    struct playback *playback = &job.playback;
    CLEANUP(replay_settings_free) struct replay_settings settings = {0};
    struct network serving;
    int result;

    TRY(options_to_replay(options, &settings, &serving, error));
    playback_open(
        playback,
        (struct core_settings){.role = &role_ue, .on_signalling = print_event, .context = &job},
        &settings.devices, &settings.keys);
    playback_listen(playback, (struct listening){.sources = SOURCES_ALL}, UNWRAP_ALL);
    playback->prints_lines = true;
    TRY(capture_open(&playback->capture, options->words.at[1], error));
    widen_output();
    while ((result = playback_next(playback, error)) > 0)
        playback_overhear(playback);
    TRY(result);
    print_end(&job);
    fflush(stdout);
    return playback_conclude(playback, error);
}
