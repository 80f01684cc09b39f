#include "bench/timing.h"

#include <bpf/bpf.h>
#include <sched.h>
#include <stdio.h>
#include <time.h>

void stay_on_this_cpu(void)
{
    cpu_set_t here;

    CPU_ZERO(&here);
    CPU_SET((size_t)sched_getcpu(), &here);
    sched_setaffinity(0, sizeof(here), &here);
}

/* The kernel's own figure is in whole nanoseconds, which is too coarse. */
int time_program(int program, const struct bytes *frame, int verdict, double *ns,
                 struct error *error)
{
    struct bpf_test_run_opts run = {.sz = sizeof(run),
                                    .data_in = frame->at,
                                    .data_size_in = (uint32_t)frame->size,
                                    .repeat = REPEAT};
    struct timespec start;
    struct timespec end;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    if (bpf_prog_test_run_opts(program, &run) < 0)
        return fail_errno(error, "the test run failed");
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    *ns = ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
          REPEAT;
    return (int)run.retval == verdict
               ? 0
               : fail(error, EIO, "verdict %d, not %d", (int)run.retval, verdict);
}

static int by_value(const void *a, const void *b)
{
    return ORDER(*(const double *)a, *(const double *)b);
}

double quartile(sample_list *samples, size_t which)
{
    vec_sort(samples, by_value);
    return samples->at ? samples->at[samples->count * which / 4] : 0;
}

void print_cell(sample_list *ratios)
{
    printf(" %.2f (%.2f-%.2f) |", quartile(ratios, 2), quartile(ratios, 1), quartile(ratios, 3));
    vec_free(ratios);
}
