#include "loader/daemon/state_writer.h"

#include <string.h>

#include "base/file.h"
#include "base/log.h"
#include "loader/daemon/state_file.h"

#define RETRY_MS 5000

static void write_file(void *context)
{
    struct state_writer *writer = context;

    writer->result = file_replace(writer->path, writer->text, strlen(writer->text), &writer->error);
}

static void take_failure(struct state_writer *writer)
{
    if (!writer->writing.count && strcmp(writer->failure.message, writer->error.message) != 0)
        log_line("warning: the change is in force, but a restart would lose it: %s",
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

static void begin_write(void *context)
{
    struct state_writer *writer = context;
    struct state state;

    if (writer->is_writing)
        return;
    gateway_foresee(&writer->core->gateway, &state);

    AUTO_FREE char *before = writer->text;

    writer->text = state_file_format(&state, &writer->core->rulesets.current.tables->numbering);
    writer->trials = writer->core->gateway.trials;
    writer->is_behind = false;
    completions_move(&writer->writing, &writer->waiting);
    if (!writer->writing.count && writer->result == 0 && before &&
        strcmp(before, writer->text) == 0)
        return;
    writer->is_writing = true;
    job_start(write_file, on_written, writer);
}

void state_writer_start(struct state_writer *writer, struct core *core, const char *folder)
{
    *writer = (struct state_writer){.core = core, .path = text_format("%s/" STATE_FILE, folder)};
    task_start(&writer->task, -1, begin_write, writer);
}

void state_writer_stop(struct state_writer *writer)
{
    task_stop(&writer->task);
    memory_release(&writer->path);
    memory_release(&writer->text);
}

void state_writer_follow(struct state_writer *writer)
{
    writer->is_behind = true;
    task_due_in(&writer->task, 0);
}

void state_writer_flush(struct state_writer *writer, struct completion completion)
{
    vec_push(&writer->waiting, completion);
    state_writer_follow(writer);
}
