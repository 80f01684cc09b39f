/* The key-value bucket. Threads read, write and purge it, so that no call here waits for NATS. */
#pragma once

#include "loader/daemon/cluster/records.h"
#include "policy/cluster.h"

struct bucket;

/* Fails if this build, or this host, lacks libnats. */
int bucket_check_library(struct error *error);

/* It adds to the eventfd when there is news. The settings must outlive it. */
int bucket_open(struct bucket **opened, const struct cluster_settings *settings, int event,
                struct error *error);
void bucket_close(struct bucket *bucket);

/* Takes the list over. Call it again only after the list has come back. */
void bucket_write(struct bucket *bucket, record_list *records);

/* What was read is held back during a write, so its revisions are known first. */
void bucket_take(struct bucket *bucket, struct bucket_news *news);
