/*
 * All sessions of a UPF. A change is a list of whole sessions. It is planned first (plan.h), which
 * can fail, and then applied here, which cannot.
 */
#pragma once

#include "loader/core/upf/session_ids.h"
#include "loader/core/upf/ties.h"

enum change_origin {
    FROM_DISK,
    FROM_USER,
    FROM_SIGNALLING,
    FROM_CLUSTER,
    FROM_BULK, /* an import, or an SMF's list */
    FROM_UNDO, /* of a user's change that could not be stored */
};

/* What has changed since some slow work began. The changes win over that work: see bulk.h. */
struct newer_changes {
    struct session_ids ids;
    bool yields_to_users; /* a user's change takes the id out of the set */
};

struct change_cause {
    enum change_origin origin;
    unsigned fields; /* enum session_fields */
    size_t given;    /* set by the plan: the changes after these only lose addresses */
    /* Of slow work. Its changes are newer only than work that began before it. */
    const struct newer_changes *since;
    size_t bulk_size;     /* how many changes that work has */
    bool lingers;         /* as in addresses_release() */
    uint16_t giver;       /* an SMF's, if the changes are from its list */
    const char *renamed;  /* the id that the one given session had until now; or NULL */
    uint64_t reported_ms; /* when the status was reported, if signalling has just told it */
};

#define UNSURE_GRACE_MS 2000 /* a device may still send what it had queued */

struct coming_watch {
    struct holder_key key;
    uint64_t due_ms;
};

struct sessions {
    struct cache holders;
    struct addresses addresses;           /* in the current ruleset, */
    struct addresses other;               /* and in the other, while it has tables */
    struct cache_walk walk;               /* that copies to the other, or retires it */
    VEC(struct newer_changes *) watching; /* the earliest first */
    uint64_t seeds[2];
    size_t active; /* how many have mobile data off */
    bool has_had_active;
    uint64_t loaded_silent; /* sessions from the disk that only Gx or PFCP has told of */

    size_t unsure;
    uint64_t unsure_ms; /* when there last was one to watch */
    uint64_t lifted;
    struct cache coming_watches; /* for the unsure ones that are not yet watched */
    uint64_t now_ms;             /* as of the last look */
    struct tie_index ties;
    size_t recovered;
    size_t reserved_routes; /* for bulk work that has been checked */
    uint64_t misplaced;     /* reports of sessions that have no address in a pool */

    /* Each may be NULL. They are called just before the change, and must not change sessions. */
    void (*on_lost)(const struct prefix *prefix, void *context);
    void *lost_context;
    void (*on_change)(const session_list *changes, const struct change_cause *cause, void *context);
    /* Only its ties or its giver have changed. With NULL, a peer's restart count has. */
    void (*on_note)(const struct holder *holder, void *context);
    void *context;
};

void sessions_init(struct sessions *sessions);

/* The tables stay as they are. */
void sessions_free(struct sessions *sessions);

struct holder *sessions_find(const struct sessions *sessions, const char *id);

/* Whether the address is of a session with mobile data off. */
bool sessions_is_off_at(const struct sessions *sessions, const struct prefix *address);

/* Adds those whose id is the subscriber's, a slash and a number. */

void sessions_of_subscriber(const struct sessions *sessions, const char *subscriber,
                            holder_list *holders);

/* Adds the holder, and the subscriber's others. */
void sessions_of_same_device(const struct sessions *sessions, struct holder *holder,
                             holder_list *holders);

void sessions_note(const struct sessions *sessions, const struct holder *holder);

/* Takes the planned changes over, and empties the list. Before the first ruleset, nothing is
 * planned. */
void sessions_apply(struct sessions *sessions, session_list *changes,
                    const struct change_cause *cause);

/* Adds a change for each of the holders that differs in the cause's fields. The others' word counts
 * as newer too. */
void sessions_reset(struct sessions *sessions, const holder_list *holders,
                    const struct session_settings *settings, const struct change_cause *cause,
                    session_list *changes);

/* Fills the set from now on, until it is unwatched. The caller then frees its ids. */
void sessions_watch(struct sessions *sessions, struct newer_changes *newer);
void sessions_unwatch(struct sessions *sessions, const struct newer_changes *newer);

/* Copies those of the fields that a change may speak of alone. */
void settings_take(struct session_settings *to, const struct session_settings *from,
                   unsigned fields);

/* The steps of a reload, as ruleset.h has them. Each slice returns 1 while more is to do. */
void sessions_prepare(struct sessions *sessions, const struct ruleset *ruleset);
int sessions_copy_slice(struct sessions *sessions, struct error *error);
void sessions_install(struct sessions *sessions);
bool sessions_retire_slice(struct sessions *sessions);
