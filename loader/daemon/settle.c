#include "loader/daemon/settle.h"

struct settling {
    struct settler *settler;
    struct completion completion;
    bool is_staged;
    int result;
    struct error error;
};

static void on_tapped(int result, const struct error *error, void *context)
{
    AUTO_FREE struct settling *settling = context;

    (void)result;
    (void)error;
    complete(settling->completion, settling->result, &settling->error);
}

static void on_verified(int result, const struct error *error, void *context)
{
    struct settling *settling = context;

    if (result < 0) {
        settling->result = result;
        settling->error = *error;
    }
    taps_catch_up(settling->settler->taps, (struct completion){on_tapped, settling});
}

static void verify(void *context)
{
    struct settler *settler = context;
    const struct core *core = settler->writer->core;
    struct error error;

    if (!settler->stored.count || !watch_is_current(settler->watch) ||
        backstop_keeper_is_busy(settler->backstop) || !lan_keeper_is_current(settler->lan))
        return;
    settler->catch_up(settler->context);

    bool matters = core->gateway.state.status.active || core->role->has_sessions;
    int result = matters && gate_verify(settler->watch->gate, &error) < 0 ? -ENOLINK : 0;

    if (result < 0)
        error_prefix(&error, "not enforced everywhere");
    complete_all(&settler->stored, result, &error);
}

static void on_stored(int result, const struct error *error, void *context)
{
    struct settling *settling = context;
    struct settler *settler = settling->settler;

    if (result < 0 && settling->is_staged) {
        on_verified(result, error, settling);
        return;
    }
    if (result < 0)
        settling->result =
            fail(&settling->error, ENOSPC, "the change is in force, but a reboot would lose it: %s",
                 error->message);
    vec_push(&settler->stored, (struct completion){on_verified, settling});
    settler_follow(settler);
}

void settle(struct settler *settler, bool is_staged, struct completion completion)
{
    struct settling *settling = memory_zeroed(1, sizeof(*settling));

    *settling =
        (struct settling){.settler = settler, .completion = completion, .is_staged = is_staged};
    state_writer_flush(settler->writer, (struct completion){on_stored, settling});
}

void settler_follow(struct settler *settler)
{
    if (settler->stored.count)
        task_due_in(&settler->task, 0);
}

void settler_start(struct settler *settler)
{
    task_start(&settler->task, -1, verify, settler);
}

void settler_stop(struct settler *settler)
{
    task_stop(&settler->task);
}
