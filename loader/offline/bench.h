/*
 * Times the gate's programs on some traffic, beside the empty program. They are loaded as the
 * daemon loads them, on the tables of a replay, and their counters are held to the native engine's
 * verdicts.
 */
#pragma once

#include <jansson.h>

#include "loader/offline/workload.h"

#define BENCH_DEFAULT_ROUNDS 11
#define BENCH_MAX_ROUNDS 1000

/* The replay has a kernel's engine. Adds an object for XDP and one for TC: see docs/commands.md. */
int bench_measure(const struct replay *replay, const struct workload *workload, uint32_t rounds,
                  json_t *rows, struct error *error);
