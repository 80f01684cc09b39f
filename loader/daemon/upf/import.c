#include "loader/daemon/upf/import.h"

#include <unistd.h>

#include "base/file.h"
#include "loader/core/upf/session_json.h"

#define PAUSE_MS 1 /* while the disk catches up */

struct import {
    struct session_store *store;
    struct lane *lane;
    size_t *count;
    struct completion completion;
    struct task step;
    struct bulk *bulk; /* NULL once the store has it */
    byte_list text;
    line_list lines;
    bool is_staged;
    int result;
    struct error error;
};

static void on_tidied(void *context)
{
    AUTO_FREE struct import *import = context;

    lane_leave(import->lane);
    complete(import->completion, import->result, &import->error);
}

static void tidy(void *context)
{
    struct import *import = context;

    if (import->result < 0 && import->is_staged)
        unlink(import->store->import_path);
    byte_list_free(&import->text);
    vec_free(&import->lines);
}

static void end(struct import *import)
{
    task_stop(&import->step);
    if (import->bulk)
        bulk_dispose(import->bulk);
    job_start(tidy, on_tidied, import);
}

/* The sealed file holds the import, so it is safe even if this commit failed. */
static void on_stored(int result, const struct error *error, void *import)
{
    (void)result, (void)error;
    end(import);
}

static void apply(void *context)
{
    struct import *import = context;

    if (!session_store_keeps_up(import->store)) {
        task_due_in(&import->step, PAUSE_MS);
    } else if (bulk_apply_slice(import->bulk)) {
        task_due_in(&import->step, 0);
    } else {
        import->bulk = NULL;
        session_store_unseal(import->store);
        session_store_flush(import->store, (struct completion){on_stored, import});
    }
}

static void give_up(struct import *import, int result, const struct error *error)
{
    import->result = result;
    import->error = *error;
    end(import);
}

static void on_sealed(int result, const struct error *error, void *context)
{
    struct import *import = context;

    if (result < 0) {
        session_store_seal(import->store, NULL);
        give_up(import, result, error);
        return;
    }
    task_start(&import->step, -1, apply, import);
    task_due_in(&import->step, 0);
}

static void on_staged(void *context)
{
    struct import *import = context;

    if (import->result < 0) {
        error_prefix(&import->error, "nothing changed");
        import->result = -ENOSPC;
        end(import);
        return;
    }
    session_store_seal(import->store, import->bulk);
    session_store_flush(import->store, (struct completion){on_sealed, import});
}

static void stage(void *context)
{
    struct import *import = context;

    import->is_staged = true;
    import->result = file_replace(import->store->import_path, import->text.at, import->text.count,
                                  &import->error);
    byte_list_free(&import->text);
}

static void check(void *context)
{
    struct import *import = context;

    import->result = bulk_check_slice(import->bulk, &import->error);
    import->store->refused += import->result == -EDQUOT;
    if (import->result > 0) {
        task_due_in(&import->step, 0);
    } else if (import->result < 0) {
        error_prefix(&import->error, "line %u", import->lines.at[import->bulk->next]);
        end(import);
    } else {
        task_stop(&import->step);
        job_start(stage, on_staged, import);
    }
}

static void on_read(void *context)
{
    struct import *import = context;

    if (import->result < 0) {
        end(import);
        return;
    }
    *import->count = import->lines.count;
    task_start(&import->step, -1, check, import);
    task_due_in(&import->step, 0);
}

/* Of the bulk, the loop touches only the newer changes meanwhile. */
static void read_text(void *context)
{
    struct import *import = context;
    session_list *changes = &import->bulk->changes;
    size_t fault;

    import->result = sessions_read_lines(import->text.at, import->text.count, changes,
                                         &import->lines, &import->error);
    fault = import->lines.count - 1;
    if (import->result == 0)
        import->result = plan_check_ids(changes, &fault, &import->error);
    if (import->result == -EINVAL)
        error_prefix(&import->error, "line %u", import->lines.at[fault]);
}

static void on_flushed(int result, const struct error *error, void *import)
{
    if (result < 0)
        give_up(import, result, error);
    else
        job_start(read_text, on_read, import);
}

/* The flush removes the seal of an earlier import, if that is still there. */
static void begin(void *context)
{
    struct import *import = context;

    if (import->store->import)
        session_store_flush(import->store, (struct completion){on_flushed, import});
    else
        on_flushed(0, NULL, import);
}

void import_start(struct session_store *store, struct lane *lane, byte_list *text, size_t *count,
                  struct completion completion)
{
    struct import *import = memory_zeroed(1, sizeof(*import));

    *import = (struct import){.store = store,
                              .lane = lane,
                              .completion = completion,
                              .bulk = memory_zeroed(1, sizeof(struct bulk)),
                              .text = *text};
    import->count = count;
    *text = (byte_list){0};
    bulk_begin(import->bulk, store->sessions, FROM_BULK);
    lane_enter(lane, begin, import);
}

static int read_sealed(const struct session_store *store, struct bulk *bulk, struct error *error)
{
    CLEANUP(byte_list_free) byte_list text = {0};
    line_list lines = {0};
    uint64_t applied;
    int result = database_read_seal(&store->database, &applied, &bulk->newer.ids, error);

    if (result <= 0)
        return result;
    TRY(file_read(store->import_path, SESSIONS_MAX_BYTES, &text, error));
    result = sessions_read_lines(text.at, text.count, &bulk->changes, &lines, error);
    vec_free(&lines);
    TRY(result);
    bulk->next = (size_t)applied;
    while (bulk_apply_slice(bulk))
        continue;
    return 1;
}

void import_resume(struct session_store *store, text_list *warnings)
{
    struct bulk *bulk = memory_zeroed(1, sizeof(*bulk));
    AUTO_FREE char *half_written = text_format("%s.new", store->import_path);
    struct error error;

    unlink(half_written);
    bulk_begin(bulk, store->sessions, FROM_BULK);

    int result = read_sealed(store, bulk, &error);

    if (result < 0)
        text_list_add(warnings,
                      "an import was cut short, and cannot be finished (import the file again): %s",
                      error.message);
    if (result == 0) {
        unlink(store->import_path);
        bulk_dispose(bulk);
        return;
    }
    session_store_seal(store, bulk);
    session_store_unseal(store);
}
