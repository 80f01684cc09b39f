#include "loader/daemon/state_writer.h"

#include <string.h>

#include "base/log.h"
#include "loader/daemon/state_store.h"

#define RETRY_MS 5000
#define CHECK_MS 2000

static void write_file(void *context)
{
    struct state_writer *writer = context;

    if (!writer->is_same || !state_store_has(writer->folder, writer->text))
        writer->result = state_store_write(writer->folder, writer->text, &writer->error);
}

static void take_failure(struct state_writer *writer)
{
    if (!writer->writing.count && strcmp(writer->failure.message, writer->error.message) != 0)
        log_line("warning: the change is in force, but a reboot would lose it: %s",
                 writer->error.message);
    writer->failure = writer->error;
    writer->is_behind = true;
    task_due_in(&writer->task, RETRY_MS);
}

static void on_written(void *context)
{
    struct state_writer *writer = context;
    const struct gateway *gateway = &writer->core->gateway;
    bool has_failed = writer->result < 0;

    writer->is_writing = false;
    if (writer->is_behind)
        task_due_in(&writer->task, 0);
    if (has_failed)
        take_failure(writer);
    else
        writer->failure = (struct error){0};

    /* Staged events take effect together, so a trial that came meanwhile takes another write. */
    if (!has_failed && gateway->trials != writer->trials)
        return;
    if (has_failed && gateway->staged.count)
        completions_move(&writer->writing, &writer->waiting);
    if (gateway->staged.count)
        core_end_staging(writer->core, !has_failed);
    complete_all(&writer->writing, writer->result, &writer->failure);
}

static char *format(const struct state_writer *writer, const struct state *state)
{
    return state_file_format(state, &writer->core->rulesets.current.tables->numbering,
                             writer->notes);
}

static void pin(struct state_writer *writer)
{
    AUTO_FREE char *before = writer->pinned;
    struct error error;

    writer->is_pinned_off = writer->core->gateway.state.status.active;
    writer->pinned = format(writer, &writer->core->gateway.state);
    if ((before && strcmp(before, writer->pinned) == 0) ||
        state_store_pin(writer->pins, writer->pinned, &error) == 0)
        return;
    memory_release(&writer->pinned);
    if (before)
        log_line("warning: %s", error.message);
}

static void start_write(struct state_writer *writer, bool even_if_same)
{
    struct state state;

    if (writer->is_writing)
        return;
    gateway_foresee(&writer->core->gateway, &state);

    AUTO_FREE char *before = writer->text;

    writer->text = format(writer, &state);
    writer->trials = writer->core->gateway.trials;
    writer->is_behind = false;
    completions_move(&writer->writing, &writer->waiting);
    writer->is_same = !writer->writing.count && writer->result == 0 && before &&
                      strcmp(before, writer->text) == 0;
    if (writer->is_same && !even_if_same)
        return;
    writer->is_writing = true;
    job_start(write_file, on_written, writer);
}

static void on_change(void *writer)
{
    if (((struct state_writer *)writer)->pins)
        pin(writer);
    start_write(writer, false);
}

static void on_check(void *context)
{
    struct state_writer *writer = context;

    if (writer->text && !writer->is_behind)
        start_write(writer, true);
    task_due_in(&writer->check, CHECK_MS);
}

void state_writer_start(struct state_writer *writer)
{
    task_start(&writer->task, -1, on_change, writer);
    task_start(&writer->check, -1, on_check, writer);
    task_due_in(&writer->check, CHECK_MS);
}

void state_writer_stop(struct state_writer *writer)
{
    task_stop(&writer->task);
    task_stop(&writer->check);
    memory_release(&writer->pinned);
    memory_release(&writer->text);
}

/* A switch is pinned at once, so that no crash parts it from the word. */
void state_writer_follow(struct state_writer *writer)
{
    if (writer->pinned && writer->is_pinned_off != writer->core->gateway.state.status.active)
        pin(writer);
    writer->is_behind = true;
    task_due_in(&writer->task, 0);
}

void state_writer_flush(struct state_writer *writer, struct completion completion)
{
    vec_push(&writer->waiting, completion);
    state_writer_follow(writer);
}
