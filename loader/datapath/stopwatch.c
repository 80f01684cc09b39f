#include "loader/datapath/stopwatch.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/pkt_cls.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#include "bpf/feed.h"
#include "loader/datapath/program.h"

#define WORD sizeof(uint64_t)

extern const char object_feed[], object_feed_end[];

static const struct hook {
    const char *empty;
    const char *front;
    const char *after;
    int passes;
    int not_called; /* what the program in front returns */
} at_xdp = {"empty_xdp", "front_xdp", "after_xdp", XDP_PASS, XDP_ABORTED},
  at_tc = {"empty_tc", "front_tc", "after_tc", TC_ACT_UNSPEC, TC_ACT_STOLEN};

void stopwatch_pin_thread(void)
{
    cpu_set_t here;

    CPU_ZERO(&here);
    CPU_SET((size_t)sched_getcpu(), &here);
    sched_setaffinity(0, sizeof(here), &here);
}

static bool frames_differ(const struct batch *batch, size_t offset)
{
    const char *first = batch->frames.at + offset;

    for (size_t at = batch->kept; at < batch->frames.count; at += batch->kept)
        if (first[at] != *first)
            return true;
    return false;
}

static int find_shape(const struct batch *batch, struct feed_shape *shape, struct error *error)
{
    *shape = (struct feed_shape){0};
    for (size_t offset = 0; offset < batch->kept; offset++) {
        if (offset < shape->end || !frames_differ(batch, offset))
            continue;
        if (offset >= BATCH_MAX_KEPT)
            return fail(error, EINVAL, "frames differ past their first %d bytes", BATCH_MAX_KEPT);

        size_t into_word = (offset + WORD - batch->ip_at % WORD) % WORD;
        size_t start = offset < into_word ? 0 : offset - into_word;

        if (start + WORD > batch->kept)
            start = batch->kept - WORD;
        shape->offsets[shape->words++] = start;
        shape->end = start + WORD;
    }
    shape->last = (batch_count(batch) - 1) * shape->words;
    return 0;
}

static int load_feed(struct bpf_object *object, const struct batch *batch,
                     const struct feed_shape *shape)
{
    struct bpf_map *map = bpf_object__find_map_by_name(object, "feed_map");
    size_t words = 1 + shape->last + shape->words;
    AUTO_FREE uint64_t *feed = memory_zeroed(words, WORD);
    uint64_t *next = feed + 1;

    for (size_t at = 0; at < batch->frames.count; at += batch->kept)
        for (size_t word = 0; word < shape->words; word++)
            memcpy(next++, batch->frames.at + at + shape->offsets[word], WORD);
    for (struct bpf_program *program = NULL; (program = bpf_object__next_program(object, program));)
        TRY(bpf_program__set_flags(program, bpf_program__flags(program) | BPF_F_ANY_ALIGNMENT));
    TRY(bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata"), shape,
                                   sizeof(*shape)));
    TRY(bpf_map__set_value_size(map, (uint32_t)(words * WORD)));
    TRY(bpf_object__load(object));
    return bpf_map_update_elem(bpf_map__fd(map), &(uint32_t){0}, feed, BPF_ANY);
}

int stopwatch_open(struct stopwatch *stopwatch, const struct batch *batch, struct error *error)
{
    struct bpf_object_open_opts options = {.sz = sizeof(options), .object_name = "feed"};
    struct feed_shape shape;

    *stopwatch = (struct stopwatch){.frame = memory_zeroed(1, batch->length),
                                    .length = batch->length,
                                    .count = batch_count(batch)};
    memcpy(stopwatch->frame, batch->frames.at, batch->kept);
    TRY(find_shape(batch, &shape, error));
    stopwatch->varies = shape.words;
    libbpf_listen();
    stopwatch->object =
        bpf_object__open_mem(object_feed, (size_t)(object_feed_end - object_feed), &options);
    if (!stopwatch->object || load_feed(stopwatch->object, batch, &shape) < 0)
        return fail_errno(error, "the kernel refused the program that feeds a test run");
    return 0;
}

void stopwatch_close(struct stopwatch *stopwatch)
{
    bpf_object__close(stopwatch->object);
    free(stopwatch->frame);
    *stopwatch = (struct stopwatch){0};
}

static int program_named(const struct stopwatch *stopwatch, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(stopwatch->object, name));
}

/* Returns 1 if the last frame passes. The kernel's own time is in whole nanoseconds: too coarse. */
static int time_one(const struct stopwatch *stopwatch, const struct hook *hook, int program,
                    uint32_t laps, double *ns, struct error *error)
{
    struct bpf_test_run_opts run = {.sz = sizeof(run),
                                    .data_in = stopwatch->frame,
                                    .data_size_in = stopwatch->length,
                                    .repeat = (int)(laps * stopwatch->count)};
    struct timespec start;
    struct timespec end;

    if (stopwatch->varies) {
        if (bpf_map_update_elem(bpf_object__find_map_fd_by_name(stopwatch->object, hook->after),
                                &(uint32_t){0}, &program, BPF_ANY) < 0)
            return fail_errno(error, "cannot put a program behind the feed");
        program = program_named(stopwatch, hook->front);
    }
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    if (bpf_prog_test_run_opts(program, &run) < 0)
        return fail_errno(error, "the kernel's test run failed");
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    if ((int)run.retval == hook->not_called)
        return fail(error, EIO, "the feed did not reach the program behind it");
    *ns = ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
          run.repeat;
    return (int)run.retval == hook->passes;
}

int stopwatch_time(const struct stopwatch *stopwatch, int program, bool is_tc, uint32_t laps,
                   struct timing *timing, struct error *error)
{
    const struct hook *hook = is_tc ? &at_tc : &at_xdp;
    int empty = program_named(stopwatch, hook->empty);

    if (timing->before <= 0)
        TRY(time_one(stopwatch, hook, empty, laps, &timing->before, error));

    int passes = time_one(stopwatch, hook, program, laps, &timing->own, error);

    TRY(passes);
    timing->last_passes = passes;
    TRY(time_one(stopwatch, hook, empty, laps, &timing->after, error));
    return 0;
}
