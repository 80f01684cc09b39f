/*
 * Times a job's programs with BPF_PROG_TEST_RUN: JSON in, JSON out. Every timing of a program lies
 * between two of the empty program, so a noisy machine slows both.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/pkt_cls.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#include "base/file.h"
#include "base/json.h"
#include "base/log.h"
#include "bench/packet/feed.h"
#include "bench/packet/interpreter.h"
#include "bench/packet/subjects.h"
#include "loader/report/counters.h"

struct runner {
    struct subjects subjects;
    struct bpf_object *empty;
    struct bpf_object *front;
    struct feed *feed;
    uint32_t repeat;
};

static void runner_free(struct runner *runner)
{
    subjects_free(&runner->subjects);
    verified_free_all();
}

static int program_named(const struct bpf_object *object, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

/* The kernel's own figure is in whole nanoseconds, which is too coarse. */
static int time_program(const struct runner *runner, int program, bool is_tc, const json_t *work,
                        double *ns, bool *passes, struct error *error)
{
    CLEANUP(byte_list_free) byte_list frame = {0};
    struct timespec start;
    struct timespec end;

    text_to_bytes(json_member(work, "frame"), &frame);
    if (*json_member(work, "feed")) {
        int after =
            bpf_object__find_map_fd_by_name(runner->front, is_tc ? "after_tc" : "after_xdp");

        if (bpf_map_update_elem(after, &(uint32_t){0}, &program, BPF_ANY) < 0)
            return fail_errno(error, "cannot put a program behind the one in front");
        program = program_named(runner->front, is_tc ? "front_tc" : "front_xdp");
        runner->feed->next = 0;
    }

    struct bpf_test_run_opts run = {.sz = sizeof(run),
                                    .data_in = frame.at,
                                    .data_size_in = (uint32_t)frame.count,
                                    .repeat = (int)runner->repeat};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    if (bpf_prog_test_run_opts(program, &run) < 0)
        return fail_errno(error, "the test run failed");
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    *ns = ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
          runner->repeat;
    *passes = (int)run.retval == (is_tc ? TC_ACT_UNSPEC : XDP_PASS);
    return 0;
}

static json_int_t count_action(int stats, uint32_t action)
{
    size_t cpus = (size_t)libbpf_num_possible_cpus();
    AUTO_FREE struct counter *counters = memory_zeroed(cpus, sizeof(*counters));
    json_int_t packets = 0;

    bpf_map_lookup_elem(stats, &action, counters);
    for (size_t cpu = 0; cpu < cpus; cpu++)
        packets += (json_int_t)counters[cpu].packets;
    return packets;
}

/* Adds the subject's packets so far, times the sign: by verdict, and for the gate by reason too. */
static int add_counts(const struct runner *runner, const struct subject *subject, json_int_t sign,
                      json_t *counts, struct error *error)
{
    struct counter totals[OUTCOME_LIMIT] = {0};

    if (subject->stats < 0) {
        TRY(counters_read(runner->subjects.instance.maps.counters, totals, error));
    } else {
        totals[CODE_NOT_EXEMPT].packets = (uint64_t)count_action(subject->stats, XDP_DROP);
        totals[CODE_FIRST_SERVICE].packets = (uint64_t)count_action(subject->stats, XDP_PASS);
    }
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
static int measure(const struct runner *runner, const struct subject *subject, const json_t *work,
                   json_t *result, struct error *error)
{
    int empty = program_named(runner->empty, subject->is_tc ? "empty_tc" : "empty_xdp");
    json_t *counts = json_object_get(result, "counts");
    double ns[3];
    bool passes[3];

    TRY(add_counts(runner, subject, -1, counts, error));
    for (size_t i = 0; i < COUNT_OF(ns); i++)
        TRY(time_program(runner, i == 1 ? subject->program : empty, subject->is_tc, work, &ns[i],
                         &passes[i], error));
    if (!passes[0] || !passes[2])
        return fail(error, EIO, "the empty program was not reached");
    json_object_set_new(result, "last_passes", json_boolean(passes[1]));
    json_array_append_new(json_object_get(result, "rounds"),
                          json_pack("[fff]", ns[0], ns[1], ns[2]));
    return add_counts(runner, subject, 1, counts, error);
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
static int count_executed(const struct runner *runner, const struct subject *subject,
                          const json_t *work, json_t *result, struct error *error)
{
    CLEANUP(environment_free) struct environment environment = {.is_tc = subject->is_tc};
    CLEANUP(byte_list_free) byte_list frames = {0};
    struct verified *program = verified_find(subject->program);
    uint32_t length = (uint32_t)json_count(work, "length");
    json_t *counts = json_object_get(result, "counts");

    if (!program)
        return fail(error, EINVAL, "%s cannot be interpreted", subject->name);
    TRY(file_read(json_member(work, "frames"), INT32_MAX, &frames, error));
    TRY(add_counts(runner, subject, -1, counts, error));
    for (size_t at = 0; at < frames.count; at += length) {
        struct bpf_test_run_opts run = {
            .sz = sizeof(run), .data_in = frames.at + at, .data_size_in = length};
        struct execution execution;

        if (bpf_prog_test_run_opts(subject->program, &run) < 0)
            return fail_errno(error, "the test run failed");
        environment_set_frame(&environment, frames.at + at, length);
        TRY(interpret(program, &environment, &execution, error));
        if (execution.result != run.retval)
            return fail(error, EIO, "%s returned %d in the kernel, and %d in the interpreter",
                        subject->name, (int)run.retval, (int)execution.result);
        json_array_append_new(json_object_get(result, "rounds"),
                              json_pack("[ii]", execution.instructions, execution.helper_calls));
    }
    json_object_set_new(result, "listing", take_listing(program));
    return add_counts(runner, subject, 1, counts, error);
}

static int prepare_work(struct runner *runner, const json_t *work, struct error *error)
{
    CLEANUP(byte_list_free) byte_list varied = {0};
    bool is_on = json_is_true(json_object_get(work, "inactive"));

    block_set_word(runner->subjects.generation->map.memory, is_on ? LIST_INACTIVE : LIST_HOME);
    if (!*json_member(work, "feed"))
        return 0;
    TRY(file_read(json_member(work, "feed"), sizeof(runner->feed->of_ipv6), &varied, error));
    memcpy(runner->feed->of_ipv6, varied.at, varied.count);
    runner->feed->ip_at = (uint16_t)json_count(work, "ip_at");
    runner->feed->ipv6 = json_is_true(json_object_get(work, "ipv6"));
    return 0;
}

static bool interprets(const json_t *job)
{
    return json_is_true(json_object_get(job, "interpret"));
}

static int run_round(struct runner *runner, const json_t *job, struct error *error)
{
    json_each (work, job, "works") {
        TRY(prepare_work(runner, work, error));
        vec_each (subject, &runner->subjects.all) {
            json_t *result = json_object_get(json_object_get(work, "results"), subject->name);

            if (result)
                TRY((interprets(job) ? count_executed : measure)(runner, subject, work, result,
                                                                 error));
        }
    }
    return 0;
}

static int load(struct runner *runner, const json_t *job, struct error *error)
{
    struct subjects *subjects = &runner->subjects;

    if (interprets(job))
        verified_start();
    TRY(subjects_load(subjects, job, error));
    TRY(subjects_load_object(subjects, json_member(job, "empty"), NULL, &runner->empty, error));
    TRY(subjects_load_object(subjects, json_member(job, "front"), NULL, &runner->front, error));
    runner->repeat = (uint32_t)json_count(job, "repeat");
    runner->feed = mmap(NULL, sizeof(*runner->feed), PROT_READ | PROT_WRITE, MAP_SHARED,
                        bpf_object__find_map_fd_by_name(runner->front, ".bss"), 0);
    return runner->feed == MAP_FAILED ? fail_errno(error, "cannot map the feed") : 0;
}

static int run(struct error *error)
{
    json_auto_t *job = json_loadf(stdin, 0, NULL);
    json_t *instructions = json_object();
    cpu_set_t here;

    if (json_object_set_new(job, "instructions", instructions) < 0)
        return fail(error, EINVAL, "the job must come on standard input, as JSON");

    /* So that caches and per-CPU state stay the same between runs. */
    CPU_ZERO(&here);
    CPU_SET((size_t)sched_getcpu(), &here);
    sched_setaffinity(0, sizeof(here), &here);

    CLEANUP(runner_free) struct runner runner = {0};

    TRY(load(&runner, job, error));
    vec_each (subject, &runner.subjects.all)
        if (subject->instructions)
            json_object_set_new(instructions, subject->name, json_integer(subject->instructions));
    json_object_set_new(job, "table_bytes",
                        json_integer(runner.subjects.generation->tables.roots.size));
    for (json_int_t round = 0; round < json_count(job, "rounds"); round++)
        TRY(run_round(&runner, job, error));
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
