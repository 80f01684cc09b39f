#include "loader/daemon/backstop_keeper.h"

#define RETRY_MS 5000

static void set(void *context)
{
    struct backstop_keeper *keeper = context;

    keeper->result = backstop_set(&keeper->backstop, &keeper->rules, &keeper->error);
}

static void take_result(struct backstop_keeper *keeper)
{
    struct error before = keeper->failure;

    backstop_rules_free(&keeper->rules);
    keeper->form = keeper->backstop.form;
    keeper->failure = (struct error){0};
    keeper->is_behind |= keeper->result == -EAGAIN;
    if (keeper->is_behind || keeper->result < 0)
        task_due_in(&keeper->task, keeper->is_behind ? 0 : RETRY_MS);
    if (keeper->result < 0 && keeper->result != -EAGAIN)
        error_write(&keeper->failure, "the backstop for new interfaces fails: %s",
                    keeper->error.message);
    attachment_log_note(&keeper->failure, &before);
    keeper->on_current(keeper->context);
}

static void on_set(void *context)
{
    struct backstop_keeper *keeper = context;

    keeper->is_working = false;
    take_result(keeper);
}

/* Until a new daemon has been over all links, it would hold those that the last one gated. */
static void catch_up(void *context)
{
    struct backstop_keeper *keeper = context;
    struct watch *watch = keeper->watch;

    keeper->has_begun |= !watch->is_swapping;
    if (keeper->is_working || !keeper->has_begun)
        return;
    keeper->is_behind = false;
    if (watch->is_backstop_touched)
        backstop_doubt_table(&keeper->backstop);
    watch->is_backstop_touched = false;
    if (keeper->core->gateway.state.status.active)
        backstop_rules_of(keeper->terms, watch->gate, &keeper->rules);
    keeper->is_working = !backstop_is_quick(&keeper->backstop, &keeper->rules);
    if (keeper->is_working) {
        job_start(set, on_set, keeper);
        return;
    }
    set(keeper);
    take_result(keeper);
}

void backstop_keeper_start(struct backstop_keeper *keeper, const char *pins)
{
    backstop_open(&keeper->backstop, &keeper->watch->gate->instance, pins);
    task_start(&keeper->task, -1, catch_up, keeper);
}

void backstop_keeper_follow(struct backstop_keeper *keeper)
{
    keeper->is_behind = true;
    task_due_in(&keeper->task, 0);
}

bool backstop_keeper_is_busy(const struct backstop_keeper *keeper)
{
    return keeper->is_working || (keeper->is_behind && keeper->task.run);
}

const char *backstop_keeper_form(const struct backstop_keeper *keeper)
{
    static const char *const names[] = {[BACKSTOP_ABSENT] = "absent",
                                        [BACKSTOP_LINK] = "bpf",
                                        [BACKSTOP_TABLE] = "nftables",
                                        [BACKSTOP_BOTH] = "bpf+nftables"};

    return names[keeper->form];
}

void backstop_keeper_stop(struct backstop_keeper *keeper)
{
    task_stop(&keeper->task);
}

void backstop_keeper_close(struct backstop_keeper *keeper)
{
    backstop_close(&keeper->backstop);
}
