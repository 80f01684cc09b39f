#include "loader/daemon/lane.h"

#include <string.h>

static void begin_first(void *context)
{
    const struct lane *lane = context;

    lane->entries.at->begin(lane->entries.at->context);
}

void lane_start(struct lane *lane)
{
    *lane = (struct lane){0};
    task_start(&lane->task, -1, begin_first, lane);
}

void lane_stop(struct lane *lane)
{
    task_stop(&lane->task);
    vec_free(&lane->entries);
}

void lane_enter(struct lane *lane, loop_callback *begin, void *context)
{
    vec_push(&lane->entries, (struct lane_entry){begin, context});
    if (lane->entries.count == 1)
        task_due_in(&lane->task, 0);
}

void lane_leave(struct lane *lane)
{
    memmove(lane->entries.at, lane->entries.at + 1,
            --lane->entries.count * sizeof(struct lane_entry));
    if (lane->entries.count)
        task_due_in(&lane->task, 0);
}
