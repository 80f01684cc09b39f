/* The commands' side of the API. */
#pragma once

#include <jansson.h>

#include "base/error.h"
#include "base/memory.h"
#include "base/reader.h"

/*
 * `body` may be NULL. -ECONNREFUSED means that no daemon runs, and -EINVAL that the daemon blames
 * the input.
 */
int api_call(const char *dir, const char *method, const char *path, const json_t *body,
             json_t **answer, struct error *error);

/* The same, with a body of any kind. */
int api_send(const char *dir, const char *method, const char *path, struct reader body,
             json_t **answer, struct error *error);

/* An answer of one JSON object a line. */
struct api_stream {
    int channel;
    byte_list unread;
};

#define NO_API_STREAM ((struct api_stream){.channel = -1})

/* Call api_stream_close() in any case. */
int api_stream_open(const char *dir, const char *path, struct api_stream *stream,
                    struct error *error);

/* Waits for a line. `event` stays NULL if a signal comes first. The stream's end is a failure. */
int api_stream_next(struct api_stream *stream, json_t **event, struct error *error);
void api_stream_close(struct api_stream *stream);

/* For a part of a path or a query. The caller frees it. */
char *api_escape(const char *text);
