/* What passes between the loop and the bucket's threads. */
#pragma once

#include "base/error.h"
#include "base/text.h"
#include "loader/daemon/cluster/stamp.h"

#define BUCKET_BATCH 512
#define ALWAYS UINT64_MAX

struct bucket_record {
    char *key;
    byte_list value; /* empty: the key is deleted */
    uint64_t stamp;  /* see stamp.h. One that was read is never untimed. */
    uint64_t known;  /* as in struct report_age */
    uint64_t seen;   /* it is written only if the key has no later revision than this; or ALWAYS */
    uint64_t revision;
    bool is_done;     /* written, or too late */
    bool is_outdated; /* a report that was not written, since `revision` is a newer one */
    bool is_report;   /* of one that was read: a user or a tap gave it, and no node derived it */
    bool is_passing;  /* a deletion that need not be remembered for long */
};

typedef VEC(struct bucket_record) record_list;

struct bucket_news {
    record_list written;    /* what bucket_write() was given */
    record_list read;       /* in the bucket's order */
    uint64_t identity;      /* of the bucket, or 0 while that is unknown */
    bool starts_over;       /* `read` goes on from the bucket's start */
    bool has_gone_back;     /* with `starts_over`: it has lost revisions that were read */
    bool is_purged;         /* with `starts_over`: it may lack marks */
    uint64_t end;           /* with `starts_over`: its last revision */
    bool is_current;        /* nothing follows `read` yet */
    struct error unfitness; /* with `identity`: the settings by which it can lose sessions */
    bool is_cut_off;        /* the failure is the reader's */
    struct error failure;   /* empty while all is well */
};

static inline void record_free(struct bucket_record *record)
{
    free(record->key);
    byte_list_free(&record->value);
}

static inline void record_list_free(record_list *records)
{
    vec_each (record, records)
        record_free(record);
    vec_free(records);
}
