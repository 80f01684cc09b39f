/* Tells of changes as they happen, to whoever follows them. */
#pragma once

#include <jansson.h>

#include "loader/core/core.h"

struct feed {
    void (*send)(const json_t *event, void *context); /* NULL while nobody follows */
    void *context;
    json_t *status; /* the last such event */
};

/* After any change of state or policy. It sends "status" if that says something new. */
void feed_follow(struct feed *feed, const struct core *core);

void feed_tell_reload(const struct feed *feed);
void feed_tell_signalling(const struct feed *feed, const struct signalling_event *signalling_event);
void feed_free(struct feed *feed);
