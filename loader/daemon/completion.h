/* Who is to hear how some slow work ended. It runs on the loop, and never within the call that
 * began the work. */
#pragma once

#include "base/error.h"
#include "base/memory.h"

struct completion {
    /* The error is valid if the result is negative. Without this function, a fault is logged. */
    void (*run)(int result, const struct error *error, void *context);
    void *context;
};

typedef VEC(struct completion) completion_list;

void complete(struct completion completion, int result, const struct error *error);

/* Empties the list first, so the completions may add to it. */
void complete_all(completion_list *list, int result, const struct error *error);

/* Appends those of `from`, which is left empty. */
void completions_move(completion_list *to, completion_list *from);
