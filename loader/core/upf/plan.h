/* Checks changes of sessions, and finds whose addresses they take. A bad change is -EINVAL, and a
 * full table of routes -EDQUOT. */
#pragma once

#include "base/intern.h"
#include "loader/core/upf/sessions.h"

#define ROUTE_MAX_IN_POOL 65536 /* addresses */

/*
 * Checks the changes, and adds one for each other session that loses an address to them. It sets
 * the cause's `given`. `fault` is the index of the change at fault.
 */
int sessions_plan(const struct sessions *sessions, session_list *changes,
                  struct change_cause *cause, size_t *fault, struct error *error);

/* Whether a holder keeps its addresses against an older change. */
typedef bool holder_test(const struct holder *holder, void *context);

/* The same for a list of one change, which does without the addresses that others keep. Returns 1
 * if it lost any. */
int sessions_plan_older(const struct sessions *sessions, session_list *changes,
                        struct change_cause *cause, holder_test *keeps, void *context,
                        struct error *error);

/* A long list is checked in parts. Its ids need no sessions, so any thread may check them. */
int plan_check_ids(const session_list *changes, size_t *fault, struct error *error);

struct plan {
    const struct sessions *sessions;
    session_list *changes;
    size_t given; /* the changes after these are the losers' */
    bool finds_losers;
    bool has_capacity;   /* its routes were counted earlier */
    struct interner ids; /* numbered as the changes */
    uint32_t *claims;    /* 1 plus the change that claims each pool address; NULL for one change */
    struct interner routes; /* the same, as values */
    size_t new_routes;
};

/* Then plan_check() each change in turn. The policy must stay, but the sessions may change. */
void plan_start(struct plan *plan, const struct sessions *sessions, session_list *changes);
int plan_check(struct plan *plan, size_t change, struct error *error);
void plan_free(struct plan *plan);
