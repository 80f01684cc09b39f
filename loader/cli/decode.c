#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/json.h"
#include "loader/cli/capture_options.h"
#include "loader/cli/commands.h"
#include "loader/report/signalling.h"
#include "loader/signalling/sip_listener.h"

#define SWEEP_MS 10000

struct decode_run {
    struct playback playback;
    struct tracker tracker;
    struct dialogs dialogs;
    struct fields fields;
    bool as_json;
    uint64_t events;
};

static void job_free(struct decode_run *job)
{
    playback_free(&job->playback);
    dialogs_close(&job->dialogs);
    tracker_free(&job->tracker);
    fields_free(&job->fields);
}

static void print_json(struct decode_run *job, const struct signalling_event *signalling_event)
{
    fields_add_number(&job->fields, "frame", job->playback.capture.frames);
    signalling_event_to_fields(signalling_event, &job->fields);
    fields_print(&job->fields);
}

static void print_words(struct decode_run *job, const struct signalling_event *signalling_event)
{
    const struct playback *playback = &job->playback;
    json_auto_t *object = json_object();

    signalling_event_to_json(signalling_event, object);

    AUTO_FREE char *words = signalling_event_words(object);

    if (!job->events++)
        printf("%7s %10s  %-8s %s\n", "Frame", "Seconds", "Source", "Event");
    printf("%7" PRIu64 " %10.3f  %-8s %s\n", playback->capture.frames,
           (double)(playback->now_ms - playback->first_ms) / 1000, json_member(object, "source"),
           words);
}

static void print_event(const struct signalling_event *signalling_event, void *context)
{
    struct decode_run *job = context;

    if (signalling_event->kind == SIGNALLING_MESSAGE)
        return;
    if (job->as_json)
        print_json(job, signalling_event);
    else
        print_words(job, signalling_event);
}

/* No packet is judged here, so no use of a pinhole shows. */
static bool never(const struct prefix *device, void *context)
{
    (void)device, (void)context;
    return false;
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
    int result;

    tracker_init(&job.tracker, TRACKER_MAX_DEVICES, print_event, &job);
    playback->listener = (struct listener){.carriers = HEARS_ALL,
                                           .tracker = &job.tracker,
                                           .dialogs = &job.dialogs,
                                           .opens_gtpu = true,
                                           .is_capture = true,
                                           .devices = &playback->devices};
    listener_init(&playback->listener);
    TRY(dialogs_open(&job.dialogs, NULL, false, 0, error));
    job.dialogs.pinholes = (struct pinholes){.visit = sip_tell_media, .context = &job.tracker};
    TRY(options_to_playback(options, playback, error));
    playback->prints_lines = true;
    TRY(capture_open(&playback->capture, options->words.at[1], error));
    widen_output();
    while ((result = playback_next(playback, error)) > 0) {
        if (playback->now_ms >= job.dialogs.swept_ms + SWEEP_MS)
            dialogs_sweep(&job.dialogs, never, NULL, playback->now_ms);
        playback_overhear(playback);
    }
    TRY(result);
    if (!job.as_json && !job.events)
        printf("No data-off signalling in %" PRIu64 " frames.\n", playback->capture.frames);
    fflush(stdout);
    return playback_conclude(playback, error);
}
