#include <inttypes.h>
#include <sys/stat.h>

#include "loader/commands/commands.h"
#include "loader/replay/replay.h"
#include "loader/report/counters.h"
#include "loader/report/json.h"
#include "loader/state/state.h"
#include "policy/fields.h"
#include "policy/read.h"

static int read_state(const struct options *options, struct state *state, struct error *error)
{
    const char *status = options->value[OPTION_STATUS];
    int active = status ? status_parse(status, error) : 0;

    TRY(active);
    state->status.active = active;
    state->serving.is_fresh = true;
    return serving_parse(options->value[OPTION_SERVING], &state->serving.network, error);
}

static bool is_same_file(const char *path, const struct stat *other)
{
    struct stat info;

    return path && stat(path, &info) == 0 && S_ISREG(info.st_mode) &&
           info.st_dev == other->st_dev && info.st_ino == other->st_ino;
}

/* Opening an output empties it. */
static int check_outputs(const struct options *options, const struct capture *capture,
                         struct error *error)
{
    const char *outputs[] = {options->value[OPTION_PASSED], options->value[OPTION_DROPPED]};
    struct stat info;

    for (size_t i = 0; i < COUNT_OF(outputs); i++)
        if (outputs[i] && text_same(outputs[i], "-"))
            return fail(
                error, EINVAL,
                "the report goes to standard output, so --passed and --dropped need a file");
    for (size_t i = 0; i < COUNT_OF(outputs); i++)
        if ((fstat(fileno(capture->file), &info) == 0 && is_same_file(outputs[i], &info)) ||
            (stat(options->value[OPTION_CONFIG], &info) == 0 && is_same_file(outputs[i], &info)))
            return fail(error, EINVAL,
                        "%s: writing it would destroy an input (choose another name)", outputs[i]);
    if (outputs[0] && stat(outputs[0], &info) == 0 && is_same_file(outputs[1], &info))
        return fail(error, EINVAL, "%s: --passed and --dropped need a file each", outputs[0]);
    return 0;
}

static int open_files(struct replay *replay, const struct options *options, struct error *error)
{
    TRY(capture_open(&replay->capture, options->words.at[1], error));
    TRY(check_outputs(options, &replay->capture, error));
    TRY(extract_open(&replay->passed, &replay->capture, options->value[OPTION_PASSED], error));
    TRY(check_outputs(options, &replay->capture, error));
    return extract_open(&replay->dropped, &replay->capture, options->value[OPTION_DROPPED], error);
}

static int prepare(struct replay *replay, const struct options *options,
                   const struct policy *policy, const struct state *state, struct error *error)
{
    const char *engine = options->value[OPTION_ENGINE];
    int kind = engine ? text_choose("engine", engine, engine_names, error) : ENGINE_AUTO;
    struct interface interface;

    TRY(kind);
    vec_each (device, &options->devices)
        TRY(prefixes_parse(*device, &replay->devices, error));
    TRY(policy_interface_for_dnn(policy, options->value[OPTION_DNN], &interface, error));
    TRY(policy_compile(policy, NULL, &replay->tables, error));

    struct gate_config config = tables_config(&replay->tables, &interface);

    TRY(engine_open(&replay->engine, (enum engine_kind)kind, &replay->tables, &config, error));
    engine_switch(&replay->engine, state_word(state, policy, &replay->tables.numbering));
    TRY(names_open(&replay->names, NULL, 0, error));
    names_attach(&replay->names, policy, &replay->tables, &replay->engine.learned);
    listener_init(&replay->listener, &replay->names);
    replay->print_frames = options->value[OPTION_JSON] != NULL;
    return open_files(replay, options, error);
}

static void print_readable(const json_t *summary, const struct replay *replay)
{
    const json_t *top = json_object_get(summary, "top_dropped");

    printf("%lld frames: %lld passed, %lld dropped (engine %s", json_count(summary, "packets"),
           json_count(summary, "passed"), json_count(summary, "dropped"),
           json_member(summary, "engine"));
    if (replay->engine.kind != ENGINE_NATIVE && replay->engine.native_frames)
        printf("; %" PRIu64 " judged natively", replay->engine.native_frames);
    printf(")\nStatus: mobile data is %s\n",
           text_same(json_member(summary, "status"), "active") ? "off" : "on");
    json_print_exempt(summary);
    counters_print(json_object_get(summary, "counters"));
    if (json_array_size(top))
        counters_print_heading("Top dropped destinations");
    for (size_t i = 0; i < json_array_size(top); i++)
        counters_print_line(json_member(json_array_get(top, i), "address"), json_array_get(top, i));
}

static void report(const struct replay *replay, const struct policy *policy,
                   const struct state *state)
{
    json_t *summary = tally_to_json(&replay->tally, &replay->tables.numbering);
    json_auto_t *line = json_pack("{so}", "summary", summary);

    json_object_update_new(
        summary, json_pack("{ss sI sb ss}", "engine", engine_names[replay->engine.kind], "native",
                           (json_int_t)replay->engine.native_frames, "truncated",
                           replay->capture.cut_short, "status", status_name(state->status.active)));
    json_add_list(summary, policy, state_list(state, policy));
    if (replay->print_frames)
        json_print(line);
    else
        print_readable(summary, replay);
    fflush(stdout);
}

static int conclude(struct replay *replay, const struct options *options, struct error *error)
{
    const struct capture *capture = &replay->capture;

    TRY(extract_close(&replay->passed, error));
    TRY(extract_close(&replay->dropped, error));
    if (capture->cut_short)
        log_line("warning: %s: the file is cut short after frame %" PRIu64, capture->name,
                 capture->frames);
    if (replay->unsupported) {
        error_write(error,
                    "%s: %" PRIu64 " frames of link type %u were not judged (use Ethernet, raw IP, "
                    "SLL, SLL2 or BSD loopback)",
                    capture->name, replay->unsupported, replay->unsupported_type);
        if (replay->unsupported == capture->frames)
            return -EINVAL;
        log_line("warning: %s", error->message);
    }
    if (!options->value[OPTION_STATUS])
        log_line("warning: mobile data was on throughout (add \"--status active\" to see what "
                 "would be dropped)");
    return 0;
}

int command_replay(const struct options *options, struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(replay_free) struct replay replay = {0};
    struct state state = {0};

    TRY(read_state(options, &state, error));
    TRY(policy_read(options->value[OPTION_CONFIG], &policy, error));
    TRY(prepare(&replay, options, &policy, &state, error));

    int result = replay_run(&replay, error);

    if (result == 0 || replay.capture.frames)
        report(&replay, &policy, &state);
    TRY(result);
    return conclude(&replay, options, error);
}
