/* All sessions of a UPF. A change is planned first, which can fail, and then applied, which cannot.
 */
#pragma once

#include "loader/tables/addresses.h"

#define ROUTE_MAX_IN_POOL 65536 /* addresses */

struct sessions {
    struct cache holders;
    struct addresses addresses;
    uint64_t seeds[2];
    size_t active; /* how many have mobile data off */
    size_t recovered;

    /* Told of a prefix just before its session loses it; may be NULL. */
    void (*on_lost)(const struct prefix *prefix, void *context);
    void *context;
};

void sessions_init(struct sessions *sessions);

/* The tables stay as they are. */
void sessions_free(struct sessions *sessions);

/* Whether the policy has room for the sessions. */
int sessions_fit(const struct sessions *sessions, const struct policy *policy, struct error *error);

/* Writes all sessions into fresh tables, and goes on with those. The old ones must still be there.
 */
void sessions_attach(struct sessions *sessions, const struct policy *policy,
                     const struct tables *tables, struct learned *learned, uint8_t *block);

struct holder *sessions_find(const struct sessions *sessions, const char *id);

/* Whether the address is of a session with mobile data off. */
bool sessions_is_off_at(const struct sessions *sessions, const struct prefix *address);

/* Adds those whose id is the subscriber's, a slash and a number. */
typedef VEC(struct holder *) holder_list;
void sessions_of_subscriber(const struct sessions *sessions, const char *subscriber,
                            holder_list *holders);

/*
 * Checks the changes, and adds one for each other session that loses an address to them. A bad one
 * is -EINVAL, and a full table -EDQUOT; `fault` is then its index.
 */
int sessions_plan(const struct sessions *sessions, session_list *changes, size_t *fault,
                  struct error *error);

/* Takes the planned changes over, and empties the list. Before the first attach, nothing is
 * planned. */
void sessions_apply(struct sessions *sessions, session_list *changes);
