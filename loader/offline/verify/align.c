#include "loader/offline/verify/align.h"

#include <string.h>

/* Trying a candidate may go through all messages. Of a step's right candidates, and of its wrong
 * ones, this many are tried, divided by the number of messages: at least 32. */
#define TRYING_BUDGET 6400000

/* A right request that got no answer comes before a wrong one that did. */
enum {
    WORTH_WRONG = 1,
    WORTH_RESPONSE = 4,
    WORTH_REQUEST = 6,
};

static size_t index_of(const struct alignment *alignment, const char *id)
{
    size_t index = 0;

    while (strcmp(alignment->steps[index]->id, id) != 0)
        index++;
    return index;
}

/* A dialog is known from any of the steps that are tied to each other by it. */
static const struct message *dialog_witness(const struct alignment *alignment, const char *id)
{
    while (id) {
        size_t index = index_of(alignment, id);
        const struct step *step = alignment->steps[index];
        const struct message *found = alignment->found[index];

        if (found && (step->dialog_of || step->answers || step_is_met(step, found)))
            return found;
        id = step->answers ? step->answers : step->dialog_of;
    }
    return NULL;
}

bool step_is_met(const struct step *step, const struct message *message)
{
    return message->code == step->code && (message->flags & step->needs) == step->needs;
}

bool alignment_means(const struct alignment *alignment, size_t index, const struct message *message)
{
    const struct step *step = alignment->steps[index];

    if (!(step->layers >> message->layer & 1) ||
        message->from_device != (step->sender == FROM_DEVICE) ||
        (message->flags & (step->with | step->without)) != step->with ||
        (step->code ? message->code < 200 : message->code) ||
        (step->name && strcmp(step->name, message->name) != 0))
        return false;
    if (step->answers) {
        const struct message *request = alignment->found[index_of(alignment, step->answers)];

        return request ? message->transaction == request->transaction
                       : !step->code || message->is_orphan;
    }

    const struct message *witness = dialog_witness(alignment, step->dialog_of);

    return !witness || witness->dialog == message->dialog;
}

const struct message *alignment_before(const struct alignment *alignment, size_t step)
{
    while (step-- > 0)
        if (alignment->found[step] && !alignment->steps[step]->overlaps)
            return alignment->found[step];
    return NULL;
}

/* The next candidate after `last`, or the first if that is NULL. */
static const struct message *next_candidate(const struct alignment *alignment, size_t index,
                                            const struct message *last)
{
    const message_list *messages = alignment->messages;
    const struct message *before = alignment_before(alignment, index);
    size_t at = last     ? (size_t)(last - messages->at) + 1
                : before ? (size_t)(before - messages->at) + !alignment->steps[index]->may_share
                         : 0;

    for (; at < messages->count && alignment->steps[index]->kind == STEP_NEXT; at++)
        if (alignment_means(alignment, index, &messages->at[at]))
            return &messages->at[at];
    return NULL;
}

static unsigned worth_of_one(const struct step *step, const struct message *message)
{
    if (!message || !step_is_met(step, message))
        return message ? WORTH_WRONG : 0;
    return step->code ? WORTH_RESPONSE : WORTH_REQUEST;
}

/* What the choice for a step is worth, if each later step takes its first right message. */
static unsigned worth_of(struct alignment trial, size_t index, const struct message *choice)
{
    unsigned worth = worth_of_one(trial.steps[index], choice);

    trial.found[index] = choice;
    while (++index < trial.count) {
        const struct message *message = NULL;

        do
            message = next_candidate(&trial, index, message);
        while (message && !step_is_met(trial.steps[index], message));
        trial.found[index] = message;
        worth += worth_of_one(trial.steps[index], message);
    }
    return worth;
}

/* Of equals, the first right one is taken, or else the last wrong one. */
static void choose(struct alignment *alignment, size_t index)
{
    const struct message *best = NULL;
    unsigned best_worth = worth_of(*alignment, index, NULL);
    bool best_is_right = false;
    size_t most_tries = TRYING_BUDGET / (alignment->messages->count + 1) + 1;
    size_t tries[2] = {0};

    for (const struct message *message = NULL;
         (message = next_candidate(alignment, index, message));) {
        bool is_right = step_is_met(alignment->steps[index], message);
        unsigned worth = tries[is_right]++ < most_tries ? worth_of(*alignment, index, message) : 0;

        if (worth > best_worth || (worth && worth == best_worth && !best_is_right)) {
            best = message;
            best_worth = worth;
            best_is_right = is_right;
        }
    }
    alignment->found[index] = best;
}

void align(struct alignment *alignment)
{
    for (size_t i = 0; i < alignment->count; i++)
        if (alignment->steps[i]->kind == STEP_NEXT)
            choose(alignment, i);
}
