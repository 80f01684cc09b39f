#include "loader/offline/bench.h"

#include <inttypes.h>

#include "loader/report/counters.h"

/* In one timing, so that starting a test run and filling the caches count for little. */
#define FRAMES_TIMED (4 * WORKLOAD_MAX_FRAMES)

enum figure {
    EMPTY,
    GATE,
    ADDED,
    RATIO,
    FIGURE_COUNT
};

struct hook {
    const char *name;
    enum program_kind kind;
    struct program program;
    double figures[FIGURE_COUNT][BENCH_MAX_ROUNDS];
    uint64_t passed;
    uint64_t judged;
};

struct timed_batch {
    struct stopwatch stopwatch;
    uint32_t laps;
    uint32_t expected[OUTCOME_LIMIT]; /* in a lap; without later fragments, whose order counts */
};

struct bench {
    const struct engine *engine;
    const struct workload *workload;
    struct hook hooks[2];
    VEC(struct timed_batch) batches;
};

static void bench_free(struct bench **bench)
{
    vec_each (batch, &(*bench)->batches)
        stopwatch_close(&batch->stopwatch);
    vec_free(&(*bench)->batches);
    for (size_t i = 0; i < COUNT_OF((*bench)->hooks); i++)
        descriptor_release(&(*bench)->hooks[i].program.fd);
    memory_release(bench);
}

static int add_batch(struct bench *bench, const struct batch *batch, struct error *error)
{
    vec_push(&bench->batches, (struct timed_batch){.laps = FRAMES_TIMED / batch_count(batch)});

    struct timed_batch *timed = &bench->batches.at[bench->batches.count - 1];

    for (uint32_t number = 0; number < batch_count(batch); number++) {
        uint32_t outcome = batch_judge(batch, number, &bench->engine->native);

        timed->expected[outcome] += !text_same(outcome_reason(outcome), "fragment");
    }
    return stopwatch_open(&timed->stopwatch, batch, error);
}

/* Turns the totals from before the timing into what it added. */
static int check_counts(const struct bench *bench, const struct hook *hook,
                        const struct timed_batch *batch, struct counter *counts,
                        struct error *error)
{
    struct counter totals[OUTCOME_LIMIT];
    uint64_t sent = (uint64_t)batch->laps * batch->stopwatch.count;
    uint64_t counted = 0;

    TRY(counters_read(bench->engine->lasting.counters, totals, error));
    for (uint32_t outcome = 0; outcome < OUTCOME_LIMIT; outcome++) {
        uint64_t expected = (uint64_t)batch->laps * batch->expected[outcome];

        counts[outcome].packets = totals[outcome].packets - counts[outcome].packets;
        counted += counts[outcome].packets;
        if (counts[outcome].packets < expected)
            return fail(error, EIO,
                        "the %s program counted %llu packets as %s, and not %" PRIu64
                        " (this is a bug in dataoff)",
                        hook->name, counts[outcome].packets, outcome_reason(outcome), expected);
    }
    return counted == sent ? 0
                           : fail(error, EIO,
                                  "the %s program counted %" PRIu64 " packets of %" PRIu64
                                  " (this is a bug in dataoff)",
                                  hook->name, counted, sent);
}

static int time_batch(const struct bench *bench, struct hook *hook, const struct timed_batch *batch,
                      uint32_t round, struct error *error)
{
    double share = (double)batch->stopwatch.count / bench->workload->frames;
    struct counter counts[OUTCOME_LIMIT];
    struct timing timing = {0};
    uint64_t passed = 0;

    TRY(counters_read(bench->engine->lasting.counters, counts, error));
    TRY(stopwatch_time(&batch->stopwatch, hook->program.fd, hook->kind == PROGRAM_TC, batch->laps,
                       &timing, error));
    TRY(check_counts(bench, hook, batch, counts, error));
    for (uint32_t outcome = 0; outcome < OUTCOME_LIMIT; outcome++)
        passed += OUTCOME_PASSES(outcome) ? counts[outcome].packets : 0;
    hook->passed += passed / batch->laps;
    hook->judged += batch->stopwatch.count;
    hook->figures[EMPTY][round] += share * (timing.before + timing.after) / 2;
    hook->figures[GATE][round] += share * timing.own;
    return 0;
}

static int time_round(const struct bench *bench, struct hook *hook, uint32_t round,
                      struct error *error)
{
    vec_each (batch, &bench->batches)
        TRY(time_batch(bench, hook, batch, round, error));
    hook->figures[ADDED][round] = hook->figures[GATE][round] - hook->figures[EMPTY][round];
    hook->figures[RATIO][round] = hook->figures[GATE][round] / hook->figures[EMPTY][round];
    return 0;
}

static int by_size(const void *a, const void *b)
{
    return ORDER(*(const double *)a, *(const double *)b);
}

static json_t *spread_to_json(double *samples, uint32_t count)
{
    qsort(samples, count, sizeof(*samples), by_size);
    return json_pack("{sf sf sf}", "median", (samples[(count - 1) / 2] + samples[count / 2]) / 2,
                     "low", samples[count / 4], "high", samples[count * 3 / 4]);
}

static json_t *row_to_json(const struct workload *workload, struct hook *hook, uint32_t rounds)
{
    static const char *const keys[] = {"empty_ns", "gate_ns", "added_ns", "ratio"};
    json_t *row = json_pack("{ss ss sI sf}", "traffic", workload->name, "hook", hook->name,
                            "frames", (json_int_t)workload->frames, "passed",
                            (double)hook->passed / (double)hook->judged);

    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
        json_object_set_new(row, keys[figure], spread_to_json(hook->figures[figure], rounds));
    return row;
}

int bench_measure(const struct replay *replay, const struct workload *workload, uint32_t rounds,
                  json_t *rows, struct error *error)
{
    CLEANUP(bench_free) struct bench *bench = memory_zeroed(1, sizeof(*bench));
    struct hook *end = bench->hooks + COUNT_OF(bench->hooks);

    bench->engine = &replay->gate->engine;
    bench->workload = workload;
    bench->hooks[0] = (struct hook){.name = "xdp", .kind = PROGRAM_XDP, .program.fd = -1};
    bench->hooks[1] = (struct hook){.name = "tc", .kind = PROGRAM_TC, .program.fd = -1};
    for (struct hook *hook = bench->hooks; hook < end; hook++)
        TRY(engine_load_as_daemon(bench->engine, hook->kind, &hook->program, error));
    vec_each (batch, &workload->batches)
        TRY(add_batch(bench, batch, error));
    stopwatch_pin_thread();
    for (uint32_t round = 0; round < rounds; round++)
        for (struct hook *hook = bench->hooks; hook < end; hook++)
            TRY(time_round(bench, hook, round, error));
    for (struct hook *hook = bench->hooks; hook < end; hook++)
        json_array_append_new(rows, row_to_json(workload, hook, rounds));
    return 0;
}
