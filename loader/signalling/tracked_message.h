/* One message on its way through the tracker, for tracker.c and twins.c. */
#pragma once

#include "loader/signalling/event.h"
#include "loader/signalling/registry.h"

struct tracked_message {
    struct tracker *tracker;
    struct registry *registry;
    const struct decoded_message *decoded;
    struct device *device;
    struct session *session;
    bool has_report;
};

void tracked_tell(const struct tracked_message *job, enum signalling_kind kind,
                  const struct session *session);
void tracked_release(struct tracked_message *job, struct session *session);
bool devices_may_be_one(const struct device *a, const struct device *b);

/* The established session that a move is about, by its address or else its DNN; or NULL. */
struct session *twins_find_moved(const struct tracked_message *job,
                                 const struct session_attributes *attributes, uint8_t number);

/* Joins the message's session with those that are the same, and ends those that it replaces. */
void twins_establish(struct tracked_message *job);
