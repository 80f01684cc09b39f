/* The bytes of one billing period. It is pure: the caller brings the counts and the time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct usage_bytes {
    uint64_t sent;
    uint64_t received;
};

struct usage {
    int64_t start;      /* of the period; or 0, while the clock has never been set */
    unsigned reset_day; /* that `start` was found by */
    uint32_t period;    /* a number for it, from 1 on */
    struct usage_bytes home;
    struct usage_bytes roaming;
    uint64_t received_while_off; /* a part of those two */
    uint64_t behind_since_ms;    /* when the clock was first seen to be before the period; or 0 */
};

uint64_t usage_total(const struct usage *usage);

/* Begins a new period if the time has come. A month that lacks the day has it on its last. */
void usage_follow_clock(struct usage *usage, unsigned reset_day, time_t now, uint64_t now_ms);
