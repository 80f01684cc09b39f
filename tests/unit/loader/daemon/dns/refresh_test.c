#include "tests/support/unit.h"

#include "loader/daemon/dns/refresh.h"

static void answer(struct refresh *refresh, uint32_t ttl)
{
    refresh_take(refresh, &(struct dns_message){.count = 1, .addresses[0].ttl = ttl});
}

TEST(the_family_that_runs_out_first_decides)
{
    struct refresh refresh = {0};

    answer(&refresh, 300);
    answer(&refresh, 3000);
    assert_int_equal(refresh_end_round(&refresh), 300);
    answer(&refresh, 3000);
    answer(&refresh, 0);
    assert_int_equal(refresh_end_round(&refresh), 120);
}

TEST(a_family_without_addresses_does_not_hurry_the_other)
{
    struct refresh refresh = {0};

    refresh_take(&refresh, NULL);
    answer(&refresh, 86400);
    assert_int_equal(refresh_end_round(&refresh), 3600);
    refresh_take(&refresh, NULL);
    assert_int_equal(refresh_end_round(&refresh), 120);
}

TEST(silence_doubles_the_wait_until_an_answer_comes)
{
    const uint32_t waits[] = {2, 4, 8, 16, 32, 64, 128, 128};
    struct refresh refresh = {0};

    for (size_t i = 0; i < COUNT_OF(waits); i++)
        assert_int_equal(refresh_end_round(&refresh), waits[i]);
    answer(&refresh, 300);
    assert_int_equal(refresh_end_round(&refresh), 300);
    assert_int_equal(refresh_end_round(&refresh), 2);
}

RUN(CASE(the_family_that_runs_out_first_decides),
    CASE(a_family_without_addresses_does_not_hurry_the_other),
    CASE(silence_doubles_the_wait_until_an_answer_comes))
