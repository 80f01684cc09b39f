/* Gathers what signalling says about the device itself, as events for the state machine. */
#pragma once

#include "loader/core/ue/state.h"
#include "loader/signalling/notice.h"

#define HEARING_MAX_EVENTS 3

/* Only the last word of each kind is kept, so a flood of them costs one change. */
struct hearing {
    enum report report;
    struct network serving;
    struct heard_servers servers;
    struct facts facts; /* what the events point at */
};

void hearing_add(struct hearing *hearing, const struct notice *notice);

/* Returns how many events there are, and starts afresh. */
size_t hearing_take(struct hearing *hearing, const struct state *state,
                    struct event events[HEARING_MAX_EVENTS]);
