#include "tests/support/unit.h"

#include "loader/core/ue/hearing.h"

static void hear_pcscf(struct state *state, uint8_t last_byte)
{
    struct digest digest = {.pcscf = {.count = 1, .at = {{{192, 0, 2, last_byte}, 32, false}}}};
    struct event events[HEARING_MAX_EVENTS];
    struct hearing hearing = {0};

    hearing_add(&hearing, &(struct notice){.kind = NOTICE_MESSAGE, .digest = &digest});
    if (hearing_take(&hearing, state, events))
        state_apply(state, events);
}

TEST(a_full_set_of_servers_gives_way_only_to_a_new_one)
{
    struct state state = {0};

    for (uint8_t number = 1; number <= FACTS_MAX_SERVERS; number++)
        hear_pcscf(&state, number);
    hear_pcscf(&state, 1);
    assert_int_equal(state.facts.heard.pcscf.count, FACTS_MAX_SERVERS);
    hear_pcscf(&state, 200);
    assert_int_equal(state.facts.heard.pcscf.count, 1);
    assert_int_equal(state.facts.heard.pcscf.at[0].bytes[3], 200);
}

RUN(CASE(a_full_set_of_servers_gives_way_only_to_a_new_one))
