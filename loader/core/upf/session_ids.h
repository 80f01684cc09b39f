/* A set of sessions' ids, in the order in which they were last added. */
#pragma once

#include "loader/tables/addresses.h"

/* The parts of a session that a change speaks of. sessions.db stores these numbers. */
enum session_fields {
    SETS_STATUS = 1,
    SETS_SERVING = 2,
    SETS_ALL = 7,
};

struct session_id {
    struct holder_key key;
    char *id;
    /* For a set of newer changes: what they spoke of, and what they said. */
    unsigned fields;
    struct session_settings settings;
};

struct session_ids {
    struct cache all;
    uint64_t seeds[2];
};

/* A keyed hash, which is long enough to stand for the id. */
struct holder_key holder_key_of(const uint64_t seeds[2], const char *id);

void session_ids_init(struct session_ids *ids);
struct session_id *session_ids_add(struct session_ids *ids, const char *id);
struct session_id *session_ids_find(const struct session_ids *ids, const char *id);
