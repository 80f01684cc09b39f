/* What the bucket's threads share with the daemon's. Private to them. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "loader/daemon/cluster/records.h"
#include "loader/daemon/cluster/wire.h"

#define RETRY_MS 250

struct bucket {
    const struct cluster_settings *settings;
    int event;
    size_t first_server;
    pthread_t threads[3];
    size_t started;
    atomic_bool is_closing;

    pthread_mutex_t lock; /* for all below */
    pthread_cond_t changed;
    struct bucket_news news; /* there is none while its identity is 0 */
    record_list writing;     /* the writer's alone while `is_writing` */
    bool is_writing;
    struct error read_failure;
    struct error write_failure;
};

void *bucket_reader(void *context);
void *bucket_writer(void *context);
void *bucket_purger(void *context);

/* Lets go of the lock, and wakes the other threads. */
void bucket_tell(struct bucket *bucket);

/* False once the bucket is closing. */
bool bucket_pause(struct bucket *bucket, uint64_t ms);
