/* Times a job's programs, or counts the instructions that they execute: JSON in, JSON out. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/file.h"
#include "base/json.h"
#include "base/log.h"
#include "bench/packet/interpreter.h"
#include "bench/packet/subjects.h"
#include "loader/datapath/stopwatch.h"
#include "loader/report/counters.h"

struct work {
    const json_t *order; /* as the job has it, and with its results */
    struct batch batch;
    struct stopwatch stopwatch;
    double last_empty; /* its time straight before this turn, or 0 */
    bool last_is_tc;
};

struct runner {
    struct subjects subjects;
    VEC(struct work) works;
    bool interprets;
};

static void runner_free(struct runner *runner)
{
    vec_each (work, &runner->works) {
        byte_list_free(&work->batch.frames);
        stopwatch_close(&work->stopwatch);
    }
    vec_free(&runner->works);
    subjects_free(&runner->subjects);
    verified_free_all();
}

static void count_verdicts(const struct subject *subject, struct counter totals[OUTCOME_LIMIT])
{
    size_t cpus = (size_t)libbpf_num_possible_cpus();
    AUTO_FREE struct counter *counters = memory_zeroed(cpus, sizeof(*counters));

    for (uint32_t key = 0; bpf_map_lookup_elem(subject->stats, &key, counters) == 0; key++)
        for (size_t cpu = 0; cpu < cpus; cpu++)
            totals[key < subject->first_pass ? CODE_NOT_EXEMPT : CODE_FIRST_SERVICE].packets +=
                counters[cpu].packets;
}

/* Adds the subject's packets so far, times the sign: by verdict, and for the gate by reason too. */
static int add_counts(const struct runner *runner, const struct subject *subject, json_int_t sign,
                      json_t *counts, struct error *error)
{
    struct counter totals[OUTCOME_LIMIT] = {0};

    if (subject->stats < 0)
        TRY(counters_read(runner->subjects.instance.maps.counters, totals, error));
    else
        count_verdicts(subject, totals);
    for (uint32_t outcome = 0; outcome < OUTCOME_LIMIT; outcome++) {
        const char *key = subject->stats < 0 ? outcome_reason(outcome) : outcome_verdict(outcome);

        if (totals[outcome].packets)
            json_object_set_new(
                counts, key,
                json_integer(json_count(counts, key) + sign * (json_int_t)totals[outcome].packets));
    }
    return 0;
}

/* A round is [the empty program's ns before, the subject's, the empty program's after]. */
static int measure(const struct subject *subject, struct work *work, json_t *result,
                   struct error *error)
{
    struct timing timing = {.before = work->last_is_tc == subject->is_tc ? work->last_empty : 0};

    TRY(stopwatch_time(&work->stopwatch, subject->program, subject->is_tc,
                       (uint32_t)json_count(work->order, "laps"), &timing, error));
    work->last_empty = timing.after;
    work->last_is_tc = subject->is_tc;
    json_object_set_new(result, "last_passes", json_boolean(timing.last_passes));
    json_array_append_new(json_object_get(result, "rounds"),
                          json_pack("[fff]", timing.before, timing.own, timing.after));
    return 0;
}

/* Each is [its number, how often it ran, its text, the line of C that starts there]. */
static json_t *take_listing(struct verified *program)
{
    json_t *listing = json_array();

    vec_each (instruction, &program->instructions) {
        if (instruction->runs)
            json_array_append_new(
                listing,
                json_pack("[IIss?]", (json_int_t)(instruction - program->instructions.at),
                          (json_int_t)instruction->runs, instruction->text, instruction->source));
        instruction->runs = 0;
    }
    return listing;
}

/* A packet is [instructions, calls of helpers]. The kernel runs it too, and must agree. */
static int count_executed(const struct subject *subject, const struct batch *batch, json_t *result,
                          struct error *error)
{
    CLEANUP(environment_free) struct environment environment = {.is_tc = subject->is_tc};
    struct verified *program = verified_find(subject->program);

    if (!program)
        return fail(error, EINVAL, "%s cannot be interpreted", subject->name);
    for (size_t at = 0; at < batch->frames.count; at += batch->length) {
        struct bpf_test_run_opts run = {
            .sz = sizeof(run), .data_in = batch->frames.at + at, .data_size_in = batch->length};
        struct execution execution;

        if (bpf_prog_test_run_opts(subject->program, &run) < 0)
            return fail_errno(error, "the test run failed");
        environment_set_frame(&environment, run.data_in, batch->length);
        TRY(interpret(program, &environment, &execution, error));
        if (execution.result != run.retval)
            return fail(error, EIO, "%s returned %d in the kernel, and %d in the interpreter",
                        subject->name, (int)run.retval, (int)execution.result);
        json_array_append_new(json_object_get(result, "rounds"),
                              json_pack("[ii]", execution.instructions, execution.helper_calls));
    }
    json_object_set_new(result, "listing", take_listing(program));
    return 0;
}

static int run_subject(const struct runner *runner, const char *name, struct work *work,
                       json_t *result, struct error *error)
{
    vec_each (subject, &runner->subjects.all) {
        if (!text_same(subject->name, name))
            continue;
        TRY(add_counts(runner, subject, -1, json_object_get(result, "counts"), error));
        TRY(runner->interprets ? count_executed(subject, &work->batch, result, error)
                               : measure(subject, work, result, error));
        return add_counts(runner, subject, 1, json_object_get(result, "counts"), error);
    }
    return fail(error, EINVAL, "there is no subject \"%s\"", name);
}

/* Subjects take their turns in the job's order. */
static int run_round(const struct runner *runner, struct error *error)
{
    vec_each (work, &runner->works) {
        json_t *results = json_object_get(work->order, "results");
        bool is_on = json_is_true(json_object_get(work->order, "inactive"));

        work->last_empty = 0;
        block_set_word(runner->subjects.generation->map.memory, WORD_COMMON,
                       is_on ? LIST_INACTIVE : LIST_HOME);
        for (void *at = json_object_iter(results); at; at = json_object_iter_next(results, at))
            TRY(run_subject(runner, json_object_iter_key(at), work, json_object_iter_value(at),
                            error));
    }
    return 0;
}

static int add_work(struct runner *runner, const json_t *order, struct error *error)
{
    uint32_t length = (uint32_t)json_count(order, "length");
    struct batch batch = {
        .kept = length, .length = length, .ip_at = (uint32_t)json_count(order, "ip_at")};

    vec_push(&runner->works, (struct work){.order = order, .batch = batch});

    struct work *work = &runner->works.at[runner->works.count - 1];

    TRY(file_read(json_member(order, "frames"), INT32_MAX, &work->batch.frames, error));
    return runner->interprets ? 0 : stopwatch_open(&work->stopwatch, &work->batch, error);
}

static int run(struct error *error)
{
    json_auto_t *job = json_loadf(stdin, 0, NULL);
    json_t *instructions = json_object();

    if (json_object_set_new(job, "instructions", instructions) < 0)
        return fail(error, EINVAL, "the job must come on standard input, as JSON");

    CLEANUP(runner_free)
    struct runner runner = {.interprets = json_is_true(json_object_get(job, "interpret"))};

    if (runner.interprets)
        verified_start();
    TRY(subjects_load(&runner.subjects, job, error));
    json_each (order, job, "works")
        TRY(add_work(&runner, order, error));
    vec_each (subject, &runner.subjects.all)
        if (subject->instructions)
            json_object_set_new(instructions, subject->name, json_integer(subject->instructions));
    json_object_set_new(job, "table_bytes",
                        json_integer(runner.subjects.generation->tables.roots.size));
    stopwatch_pin_thread();
    for (json_int_t round = 0; round < json_count(job, "rounds"); round++)
        TRY(run_round(&runner, error));
    json_print(job);
    return 0;
}

int main(void)
{
    struct error error;

    if (run(&error) == 0)
        return 0;
    log_line("%s", error.message);
    return 1;
}
