/* The key-value bucket. Threads read, write and purge it, so that no call here waits for NATS. */
#pragma once

#include "policy/cluster.h"

#define BUCKET_BATCH 512
#define ALWAYS UINT64_MAX

struct bucket_record {
    char *key;
    byte_list value; /* empty: the key is deleted */
    uint64_t stamp;  /* names one change, so that it is stored once however often it is sent */
    uint64_t seen;   /* it is written only if the key has no later revision than this; or ALWAYS */
    uint64_t revision;
    bool is_done;    /* written, or too late */
    bool is_passing; /* a deletion that need not be remembered for long */
};

typedef VEC(struct bucket_record) record_list;

struct bucket_news {
    record_list written;  /* what bucket_write() was given */
    record_list read;     /* in the bucket's order */
    uint64_t identity;    /* of the bucket, or 0 while that is unknown */
    bool starts_over;     /* `read` goes on from the bucket's start */
    bool has_gone_back;   /* with `starts_over`: it has lost revisions that were read */
    uint64_t purged_end;  /* with `starts_over`: its last revision, if it may lack marks; or 0 */
    bool is_current;      /* nothing follows `read` yet */
    struct error failure; /* empty while all is well */
};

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

void record_list_free(record_list *records);
