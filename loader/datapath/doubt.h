/*
 * Why a packet's destination does not tell where this host sends it. The early drop stands down for
 * a family that is in doubt, and `status` gives the cause.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

#define DOUBT_SIZE 256

struct doubts {
    char of[2][DOUBT_SIZE]; /* IPv4, IPv6: a clause, or empty */
};

/* A family keeps its first cause. Any but AF_INET and AF_INET6 stands for both. */
void doubts_add(struct doubts *doubts, unsigned family, const char *format, ...) PRINTF_LIKE(3);

static inline bool doubts_have(const struct doubts *doubts, bool ipv6)
{
    return doubts->of[ipv6][0];
}

static inline bool doubts_have_both(const struct doubts *doubts)
{
    return doubts_have(doubts, false) && doubts_have(doubts, true);
}
