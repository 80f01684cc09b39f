#include "tests/support/unit.h"

#include "loader/core/ue/gateway.h"

static void hear_pcscf(struct state *state, uint8_t last_byte)
{
    struct heard_servers heard = {
        .pcscf = {.count = 1, .at = {{{192, 0, 2, last_byte}, 32, false}}}};

    learned_config_hear(&state->learned_config, &heard);
}

TEST(a_full_set_of_servers_gives_way_only_to_a_new_one)
{
    struct state state = {0};

    for (uint8_t number = 1; number <= LEARNED_MAX_SERVERS; number++)
        hear_pcscf(&state, number);
    hear_pcscf(&state, 1);
    assert_int_equal(state.learned_config.heard.pcscf.count, LEARNED_MAX_SERVERS);
    hear_pcscf(&state, 200);
    assert_int_equal(state.learned_config.heard.pcscf.count, 1);
    assert_int_equal(state.learned_config.heard.pcscf.at[0].bytes[3], 200);
}

static const struct rulesets none;

static void say(struct gateway *gateway, enum origin origin, bool active, uint64_t deadline_ms)
{
    gateway_take(
        gateway, &none,
        &(struct event){
            .kind = EVENT_STATUS, .origin = origin, .active = active, .deadline_ms = deadline_ms});
}

TEST(a_trial_is_foreseen_but_not_in_force_until_it_is_stored)
{
    CLEANUP(gateway_free) struct gateway gateway = {0};
    struct state stored;

    for (int is_stored = 0; is_stored <= 1; is_stored++) {
        say(&gateway, ORIGIN_USER, true, 1000);
        gateway_foresee(&gateway, &stored);
        assert_true(stored.status.active && stored.revert.has_status);
        assert_false(gateway.state.status.active);
        gateway_end_staging(&gateway, &none, is_stored);
        assert_int_equal(gateway.state.status.active, is_stored);
        assert_int_equal(state_is_on_trial(&gateway.state), is_stored);
    }
}

TEST(what_is_said_while_a_trial_is_stored_stands)
{
    CLEANUP(gateway_free) struct gateway gateway = {0};

    say(&gateway, ORIGIN_USER, false, 1000);
    for (int i = 0; i <= 1000; i++)
        say(&gateway, ORIGIN_SIGNALLING, i % 2 == 0, 0);
    assert_true(gateway.state.status.active);
    assert_int_equal(gateway.staged.count, 2);
    gateway_end_staging(&gateway, &none, true);
    assert_true(gateway.state.status.active);
    assert_false(state_is_on_trial(&gateway.state));
}

RUN(CASE(a_full_set_of_servers_gives_way_only_to_a_new_one),
    CASE(a_trial_is_foreseen_but_not_in_force_until_it_is_stored),
    CASE(what_is_said_while_a_trial_is_stored_stands))
