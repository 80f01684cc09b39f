/* Gathers what signalling says about the device itself, as events for the state machine. */
#pragma once

#include "loader/core/ue/state.h"
#include "loader/signalling/event.h"

#define PENDING_MAX_EVENTS 3

/* Only the last word of each kind is kept, so a flood of them costs one change. */
struct pending_events {
    enum report report;
    struct network serving;
    struct heard_servers servers;
    struct learned_config learned_config; /* what the events point at */
};

void pending_events_add(struct pending_events *pending_events,
                        const struct signalling_event *signalling_event);

/* Returns how many events there are, and starts afresh. */
size_t pending_events_take(struct pending_events *pending_events, const struct state *state,
                           struct event events[PENDING_MAX_EVENTS]);
