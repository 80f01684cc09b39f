#include "loader/offline/bench.h"

#include <inttypes.h>
#include <sys/utsname.h>

#include "base/file.h"
#include "base/json.h"
#include "base/log.h"
#include "loader/cli/capture_options.h"
#include "loader/cli/commands.h"

#define CPUINFO_MAX_BYTES (16U << 20)

static json_t *cpu_to_json(const char *otherwise)
{
    CLEANUP(byte_list_free) byte_list text = {0};
    struct error ignored;
    char *line = file_read("/proc/cpuinfo", CPUINFO_MAX_BYTES, &text, &ignored) == 0
                     ? strstr(text.at, "model name")
                     : NULL;
    char *name = line ? strchr(strsep(&line, "\n"), ':') : NULL;

    return json_text(name ? text_trim(name + 1) : otherwise);
}

static int open_gate(const struct options *options, struct replay *replay, struct network *serving,
                     struct error *error)
{
    CLEANUP(replay_settings_free) struct replay_settings settings = {0};

    TRY(options_to_replay(options, &settings, serving, error));
    if (options->words.count == 1 && options->devices.count)
        return fail(error, EINVAL, "--ue picks frames of a capture, so it needs one");
    if (!settings.status && !settings.sessions_path)
        settings.status = REPORT_ACTIVE;
    settings.engine = ENGINE_XDP;
    return replay_open(replay, &settings, error);
}

static int measure_capture(struct replay *replay, const char *path, uint32_t rounds, json_t *result,
                           struct error *error)
{
    CLEANUP(workload_free) struct workload workload = {0};
    struct playback *playback = &replay->playback;

    TRY(capture_open(&playback->capture, path, error));
    TRY(workload_from_capture(replay, &workload, error));
    TRY(playback_conclude(playback, error));
    if (workload.left_out)
        log_line("warning: left out %" PRIu64 " frames that are longer than %d bytes, or whose "
                 "verdict depends on more than their first %d",
                 workload.left_out, BATCH_MAX_LENGTH, BATCH_MAX_KEPT);
    if (!workload.frames)
        return fail(error, EINVAL, "%s has no packet to time%s", playback->capture.name,
                    playback->devices.count ? " from the addresses of --ue" : "");
    if (workload.has_more)
        log_line("warning: only the first %u packets of %s are timed", WORKLOAD_MAX_FRAMES,
                 playback->capture.name);
    json_object_set_new(result, "left_out", json_integer((json_int_t)workload.left_out));
    return bench_measure(replay, &workload, rounds, json_object_get(result, "rows"), error);
}

static int measure_family(const struct replay *replay, bool ipv6, uint32_t rounds, json_t *result,
                          struct error *error)
{
    CLEANUP(workload_free) struct workload workload = {0};

    workload_from_policy(replay, ipv6, &workload);
    return workload.frames
               ? bench_measure(replay, &workload, rounds, json_object_get(result, "rows"), error)
               : 0;
}

static double median(const json_t *row, const char *key)
{
    return json_number(json_object_get(row, key), "median");
}

static void print_readable(const json_t *result)
{
    const char *status = json_member(result, "status");

    printf("%s, Linux %s\nMobile data is %s. Nanoseconds a packet: medians of %lld round%s.\n\n",
           json_member(result, "cpu"), json_member(result, "kernel"),
           !*status                      ? "as each session has it"
           : text_same(status, "active") ? "off"
                                         : "on",
           json_count(result, "rounds"), json_count(result, "rounds") == 1 ? "" : "s");
    printf("%-8s %-4s %7s %7s %7s %7s %7s  %s\n", "Traffic", "Hook", "Frames", "Passed", "Empty",
           "Gate", "Added", "Ratio (quartiles)");
    json_each (row, result, "rows") {
        const json_t *ratio = json_object_get(row, "ratio");

        printf("%-8s %-4s %7lld %6.0f%% %7.1f %7.1f %7.1f  %.2f (%.2f-%.2f)\n",
               json_member(row, "traffic"), json_member(row, "hook"), json_count(row, "frames"),
               100 * json_number(row, "passed"), median(row, "empty_ns"), median(row, "gate_ns"),
               median(row, "added_ns"), median(row, "ratio"), json_number(ratio, "low"),
               json_number(ratio, "high"));
    }
}

int command_bench(const struct options *options, struct error *error)
{
    CLEANUP(replay_free) struct replay replay = {0};
    const char *given_rounds = options->value[OPTION_ROUNDS];
    uint64_t rounds = BENCH_DEFAULT_ROUNDS;
    struct network serving;
    struct utsname system;

    if (given_rounds && (!text_to_number(given_rounds, BENCH_MAX_ROUNDS, &rounds) || !rounds))
        return fail(error, EINVAL, "bad --rounds \"%.80s\" (use 1 to %d)", given_rounds,
                    BENCH_MAX_ROUNDS);
    TRY(open_gate(options, &replay, &serving, error));
    uname(&system);

    enum report held = replay.settings.status;
    json_auto_t *result =
        json_pack("{so ss ss? sI si s[]}", "cpu", cpu_to_json(system.machine), "kernel",
                  system.release, "status", held ? status_name(held == REPORT_ACTIVE) : NULL,
                  "rounds", (json_int_t)rounds, "left_out", 0, "rows");

    if (options->words.count > 1) {
        TRY(measure_capture(&replay, options->words.at[1], (uint32_t)rounds, result, error));
    } else {
        TRY(measure_family(&replay, false, (uint32_t)rounds, result, error));
        TRY(measure_family(&replay, true, (uint32_t)rounds, result, error));
    }
    if (options->value[OPTION_JSON])
        json_print(result);
    else
        print_readable(result);
    return 0;
}
