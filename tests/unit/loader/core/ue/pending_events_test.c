#include "tests/support/unit.h"

#include "loader/core/ue/pending_events.h"

static void hear_pcscf(struct state *state, uint8_t last_byte)
{
    struct decoded_message decoded = {
        .pcscf = {.count = 1, .at = {{{192, 0, 2, last_byte}, 32, false}}}};
    struct event events[PENDING_MAX_EVENTS];
    struct pending_events pending_events = {0};

    pending_events_add(&pending_events,
                       &(struct signalling_event){.kind = SIGNALLING_MESSAGE, .decoded = &decoded});
    if (pending_events_take(&pending_events, state, events))
        state_apply(state, events);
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

RUN(CASE(a_full_set_of_servers_gives_way_only_to_a_new_one))
