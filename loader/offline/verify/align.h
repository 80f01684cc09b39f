/* Gives each step of a sequence its message. Retries and other traffic offer many ways to do so,
 * and a fault must not shift the blame to the steps after it, so the way that fits best is taken.
 */
#pragma once

#include "loader/offline/verify/cases.h"

struct alignment {
    const message_list *messages;
    size_t count;
    const struct step *steps[CASE_MAX_STEPS];
    const struct message *found[CASE_MAX_STEPS]; /* perhaps a wrong one; or NULL */
};

/* The caller has set all but `found`. */
void align(struct alignment *alignment);

/* The message that a step's own must come after, or NULL. */
const struct message *alignment_before(const struct alignment *alignment, size_t step);

/* Whether the step speaks of this message, wherever that is. */
bool alignment_means(const struct alignment *alignment, size_t step, const struct message *message);

bool step_is_met(const struct step *step, const struct message *message);
