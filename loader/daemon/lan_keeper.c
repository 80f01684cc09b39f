#include "loader/daemon/lan_keeper.h"

#define CHECK_MS 1000

static void keep(void *context)
{
    struct lan_keeper *keeper = context;

    keeper->result = lan_table_keep(&keeper->instance, &keeper->rules, &keeper->error);
}

static void on_kept(void *context)
{
    struct lan_keeper *keeper = context;

    keeper->is_busy = false;
    keeper->is_absent = !keeper->is_due && !lan_is_named(&keeper->rules.lan) && keeper->result >= 0;
    keeper->failure = (struct error){0};
    if (keeper->result < 0)
        error_write(
            &keeper->failure,
            "no flow matches by \"in\", or by \"local\" behind NAT, since nftables refuses: %s",
            keeper->error.message);
    if (keeper->is_due || lan_is_named(&keeper->rules.lan))
        task_due_in(&keeper->task, keeper->is_due ? 0 : CHECK_MS);
    lan_rules_free(&keeper->rules);
    keeper->on_current(keeper->context);
}

static void on_due(void *context)
{
    struct lan_keeper *keeper = context;

    if (keeper->is_busy)
        return;
    keeper->is_busy = true;
    keeper->is_due = false;
    keeper->instance = keeper->gate->instance;
    lan_rules_of(&keeper->gate->generation->policy, &keeper->rules);
    job_start(keep, on_kept, keeper);
}

void lan_keeper_follow(struct lan_keeper *keeper)
{
    const struct policy *policy = &keeper->gate->generation->policy;

    if (policy_is_upf(policy) || (keeper->is_absent && !lan_is_named(&policy->lan)))
        return;
    if (!keeper->task.run)
        task_start(&keeper->task, -1, on_due, keeper);
    keeper->is_due = true;
    keeper->is_absent = false;
    task_due_in(&keeper->task, 0);
}

void lan_keeper_stop(struct lan_keeper *keeper)
{
    task_stop(&keeper->task);
    keeper->is_due = false;
}
