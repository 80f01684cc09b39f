/* Timing of test runs, and the spread of the results. */
#pragma once

#include "base/error.h"
#include "base/memory.h"
#include "tests/support/packets.h"

#define REPEAT 200000

typedef VEC(double) sample_list;

/* So that caches and per-CPU state stay the same between runs. */
void stay_on_this_cpu(void);

/* Runs the frame REPEAT times. `verdict` is the last one's. */
int time_program(int program, const struct bytes *frame, int verdict, double *ns,
                 struct error *error);

/* 1 to 3. It sorts the samples. */
double quartile(sample_list *samples, size_t which);

/* The median and quartiles, as a table's cell. It frees the samples. */
void print_cell(sample_list *ratios);
