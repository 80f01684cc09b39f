/* The test cases. Each is a table of steps over a device's messages. */
#pragma once

#include <stddef.h>

#include "loader/offline/verify/message.h"

#define CASE_MAX_STEPS 32

enum step_kind {
    STEP_NEXT,    /* such a message follows those of the steps before */
    STEP_NEVER,   /* none comes, from the step before to the case's last message */
    STEP_EVERY,   /* wherever such a message is, it has what is needed */
    STEP_NO_LEAK, /* about packets, and not messages */
};

enum sender {
    FROM_DEVICE,
    FROM_NETWORK,
};

#define IN(layer) (1U << LAYER_##layer)

struct step {
    const char *id;
    const char *expected;
    enum step_kind kind;

    /* Which messages are meant. */
    unsigned layers; /* all must be in the capture */
    enum sender sender;
    const char *name; /* NULL for any */
    uint64_t with;    /* flags */
    uint64_t without;
    const char *answers;   /* the step whose transaction it is in */
    const char *dialog_of; /* the step whose dialog it is in */

    /* What makes one right. */
    unsigned code;
    uint64_t needs;

    bool overlaps;     /* the next step need not wait for it */
    bool may_share;    /* its message may be that of the last step that does not overlap */
    bool needs_policy; /* without one it is left out */
    bool needs_switch; /* it is inconclusive if mobile data is never off */
};

struct test_case {
    const char *id;
    const char *specification;
    const char *title;
    const struct step *parts[3]; /* each ends with a step that has no id */
    const char *unobservable[4];
};

/* Ends with a case that has no id. */
extern const struct test_case test_cases[];

int test_case_find(const char *id, const struct test_case **found, struct error *error);
