#include "loader/daemon/completion.h"

#include "base/log.h"

void complete(struct completion completion, int result, const struct error *error)
{
    if (completion.run)
        completion.run(result, error, completion.context);
    else if (result < 0)
        log_line("warning: %s", error->message);
}

void complete_all(completion_list *list, int result, const struct error *error)
{
    completion_list taken = *list;

    *list = (completion_list){0};
    vec_each (completion, &taken)
        complete(*completion, result, error);
    vec_free(&taken);
}

void completions_move(completion_list *to, completion_list *from)
{
    vec_each (completion, from)
        vec_push(to, *completion);
    vec_free(from);
}
