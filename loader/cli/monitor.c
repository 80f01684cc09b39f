#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/cli/interrupt.h"
#include "loader/report/drop_file.h"
#include "loader/report/events.h"

struct watcher {
    const struct options *options;
    struct drop_file *file;
    bool is_upf;
};

static bool writes_to_output(const struct options *options)
{
    return options->value[OPTION_WRITE] && strcmp(options->value[OPTION_WRITE], "-") == 0;
}

/* This output often ends up in a log. */
static void hide_imsis(json_t *event)
{
    static const char *const keys[] = {"id", "session", "imsi", "call_id"};

    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        AUTO_FREE char *text = text_copy(json_member(event, keys[i]));

        text_hide_imsis(text);
        if (*text)
            json_object_set_new(event, keys[i], json_string(text));
    }
}

static void print_line(FILE *out, const json_t *event)
{
    json_int_t time_us = json_count(event, "time_us");
    time_t seconds = (time_t)(time_us / 1000000);
    AUTO_FREE char *words = event_words(event);
    struct tm local = {0};

    localtime_r(&seconds, &local);
    text_make_printable(words);
    fprintf(out, "%02d:%02d:%02d.%03lld %s\n", local.tm_hour, local.tm_min, local.tm_sec,
            time_us / 1000 % 1000, words);
}

static int show(struct watcher *watcher, json_t *event, struct error *error)
{
    const struct options *options = watcher->options;
    const char *kind = json_member(event, "event");

    /* A UPF has no status of its own. */
    if (strcmp(kind, "heartbeat") == 0 || (watcher->is_upf && strcmp(kind, "status") == 0))
        return 0;
    if (watcher->file->path && strcmp(kind, "drop") == 0)
        TRY(drop_file_add(watcher->file, event, error));
    json_object_del(event, "frame");
    if (!json_object_get(event, "time_us"))
        json_object_set_new(event, "time_us", json_integer((json_int_t)clock_us(CLOCK_REALTIME)));
    if (!options->value[OPTION_SHOW_IMSI])
        hide_imsis(event);
    if (options->value[OPTION_JSON])
        json_print(event);
    else
        print_line(writes_to_output(options) ? stderr : stdout, event);
    return fflush(stdout) != 0 ? fail_errno(error, "cannot write the output") : 0;
}

static int watch(struct watcher *watcher, struct api_stream *stream, const json_t *status,
                 struct error *error)
{
    if (watcher->is_upf) {
        json_auto_t *first = json_pack("{ss}", "event", "sessions");

        json_object_update(first, json_object_get(status, "sessions"));
        TRY(show(watcher, first, error));
    }
    while (!interrupt_came()) {
        json_auto_t *event = NULL;

        TRY(api_stream_next(stream, &event, error));
        if (event)
            TRY(show(watcher, event, error));
    }
    return 0;
}

int command_monitor(const struct options *options, struct error *error)
{
    const char *dir = options->value[OPTION_DIR];
    CLEANUP(api_stream_close) struct api_stream stream = NO_API_STREAM;
    CLEANUP(drop_file_close) struct drop_file file = {0};
    struct watcher watcher = {.options = options, .file = &file};
    json_auto_t *status = NULL;

    if (writes_to_output(options) && options->value[OPTION_JSON])
        return fail(error, EINVAL, "--json and \"-w -\" cannot share standard output");
    TRY(api_call(dir, "GET", "/v1/status", NULL, &status, error));
    watcher.is_upf = strcmp(json_member(status, "role"), "upf") == 0;
    TRY(api_stream_open(dir, "/v1/monitor", &stream, error));
    if (options->value[OPTION_WRITE])
        TRY(drop_file_open(&file, options->value[OPTION_WRITE], error));
    interrupt_catch();
    return watch(&watcher, &stream, status, error);
}
