#include "tests/support/unit.h"

#include "loader/core/ue/state.h"

static void set_status(struct state *state, bool active, uint64_t deadline_ms)
{
    state_apply(state, &(struct event){.kind = EVENT_STATUS,
                                       .origin = ORIGIN_USER,
                                       .active = active,
                                       .deadline_ms = deadline_ms});
}

TEST(changes_on_trial_go_back_together_to_what_was_confirmed)
{
    struct state state = {0};

    set_status(&state, true, 10);
    set_status(&state, true, 20);
    state_apply(&state,
                &(struct event){.kind = EVENT_SERVING, .serving = {"208-93"}, .deadline_ms = 30});
    assert_int_equal(state.revert.deadline_ms, 30);
    state_apply(&state, &(struct event){.kind = EVENT_DEADLINE});
    assert_false(state.status.active);
    assert_string_equal(state_network(&state, NULL)->text, "");
    assert_false(state_is_on_trial(&state));
}

TEST(a_plain_change_ends_the_trial_of_what_it_sets)
{
    struct state state = {0};

    set_status(&state, true, 10);
    set_status(&state, true, 0);
    assert_false(state_is_on_trial(&state));
    assert_true(state.status.active);
}

RUN(CASE(changes_on_trial_go_back_together_to_what_was_confirmed),
    CASE(a_plain_change_ends_the_trial_of_what_it_sets))
