/* A JetStream consumer, which gives the bucket's values in the order of their revisions. */
#pragma once

#include "loader/daemon/cluster/wire.h"

struct consumer {
    char *pull; /* the subject that asks it for more */
    uint64_t delivered;
    bool started_empty;
};

struct delivery {
    const char *key; /* it points into the message */
    uint64_t revision;
    uint64_t time_us; /* when the server stored it */
    bool is_deletion;
    bool is_last; /* for now */
};

/* It starts after the revision, and replaces the one before. The server drops one that is idle. */
int consumer_start(struct wire *wire, struct consumer *consumer, uint64_t after,
                   bool without_values);
void consumer_free(struct consumer *consumer);

/* The server ends the request within a second, so a longer silence is a fault. */
int consumer_pull(struct wire *wire, const struct consumer *consumer, int most);

/* For what comes after a pull. Returns 1 for a delivery, and 0 for the end of the request. */
int consumer_take(struct wire *wire, struct consumer *consumer, natsMsg *message,
                  struct delivery *delivery);
