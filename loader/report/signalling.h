/* Signalling events as JSON, and as a line of a timeline. */
#pragma once

#include <jansson.h>

#include "loader/report/fields.h"
#include "loader/signalling/dialog.h"
#include "loader/signalling/event.h"

void pinhole_to_json(const struct ims_service *service, const struct wanted_pinhole *wanted,
                     json_t *object);

/* Adds "source", "event" and the rest. */
void signalling_event_to_fields(const struct signalling_event *event, struct fields *fields);
void signalling_event_to_json(const struct signalling_event *event, json_t *object);

/* What such an object says, in words. The caller frees it. */
char *signalling_event_words(const json_t *object);
