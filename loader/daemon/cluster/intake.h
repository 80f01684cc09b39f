/*
 * Puts what is read from the bucket into force on this node, a slice at a time.
 *
 * Each reading from the bucket's start is a pass, which marks the sessions that the bucket has. A
 * census may then walk over the others. A bucket that is new to this node is offered them. One that
 * it knows has deleted them, and purged the marks.
 */
#pragma once

#include "loader/core/upf/plan.h"
#include "loader/daemon/cluster/outbox.h"
#include "loader/signalling/dialogs.h"

struct record_queue {
    record_list records;
    size_t next;
};

enum census_phase {
    CENSUS_NONE,
    CENSUS_RESETTING, /* walks over the outbox, before a new bucket is read or written */
    CENSUS_READING,   /* until this node is current, and past what it must see */
    CENSUS_CLEARING,  /* walks over the outbox, for changes that will never be read back */
    CENSUS_COUNTING,  /* walks over the sessions */
};

struct intake {
    /* The caller sets these. */
    struct sessions *sessions;
    struct dialogs *dialogs;
    struct outbox *outbox;
    uint64_t identity; /* of the bucket that the sessions are from */

    struct record_queue read;
    struct record_queue calls; /* which wait for the sessions */
    size_t ready_calls;        /* how many were read before the node was last current */
    uint64_t position;         /* the last revision read */
    bool is_current;           /* nothing follows `read` yet */
    uint64_t refused;          /* values that could not be used */
    struct error refusal;

    uint32_t pass;
    uint64_t pass_end; /* the bucket's last revision when the pass began */
    enum census_phase census;
    bool is_offering;
    uint64_t refills; /* how often the bucket that the sessions are from was lost or emptied */
    struct cache_walk walk;
    size_t ended; /* by this census */
};

void intake_free(struct intake *intake);

/* While this holds, it takes no news, and nothing may be written. */
bool intake_is_busy(const struct intake *intake);

/* Takes the records that were read over. */
void intake_take(struct intake *intake, struct bucket_news *news);

/* Works for about a millisecond, and returns whether there is more to do at once. */
bool intake_slice(struct intake *intake);

/* Notes that the bucket has the key. */
void intake_mark(struct intake *intake, const char *key);
