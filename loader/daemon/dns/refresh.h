/* When to look a name up again, after a round of one query for each family. */
#pragma once

#include "loader/proto/dns.h"

/* Look-ups spend data too, so a short TTL does not make them frequent. */
#define REFRESH_SOONEST_SECONDS 120

struct refresh {
    bool is_answered;  /* in this round, if only by "there is none" */
    uint32_t seconds;  /* until the first of this round's addresses runs out; or 0 */
    uint32_t failures; /* rounds without an answer, in a row */
};

/* NULL is an answer that the name has no address of that family. */
void refresh_take(struct refresh *refresh, const struct dns_message *answer);

/* Ends the round, and returns the seconds until the next. */
uint32_t refresh_end_round(struct refresh *refresh);
