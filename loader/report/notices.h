/* Notices as JSON, and as a line of a timeline. */
#pragma once

#include <jansson.h>

#include "loader/report/fields.h"
#include "loader/signalling/dialog.h"
#include "loader/signalling/notice.h"

void pinhole_to_json(const struct ims_service *service, const struct wanted_pinhole *wanted,
                     json_t *object);

/* Adds "source", "event" and the rest. */
void notice_to_fields(const struct notice *notice, struct fields *fields);
void notice_to_json(const struct notice *notice, json_t *object);

/* What such an object says, in words. The caller frees it. */
char *notice_words(const json_t *object);
