/* Sampled drops as JSON, and in words. */
#pragma once

#include <jansson.h>

#include "bpf/layout.h"
#include "loader/proto/datagram.h"

/* The packet that was judged: on N3, the inner one. False if the sample has no IP addresses. */
bool drop_open(const struct sample *sample, struct datagram *datagram);

/* Adds all that the sample itself says, but for its time and its interface. */
void drop_to_json(const struct sample *sample, json_t *event);

/* What such an event says. The caller frees it. */
char *drop_words(const json_t *event);
