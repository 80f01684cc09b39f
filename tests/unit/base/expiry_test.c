#include "tests/support/unit.h"

#include "base/expiry.h"

TEST(each_count_ends_a_day_after_it_last_grew)
{
    struct expiry expiry = {0};
    uint64_t counts[] = {1, 1, 0};

    assert_true(count_is_recent(&expiry, &counts[0]) && count_is_recent(&expiry, &counts[1]));
    assert_false(count_is_recent(&expiry, &counts[2]));
    expiry.now_ms = EXPIRY_MS;
    counts[1]++;
    assert_true(count_is_recent(&expiry, &counts[0]) && count_is_recent(&expiry, &counts[1]));
    expiry.now_ms++;
    assert_false(count_is_recent(&expiry, &counts[0]));
    assert_true(count_is_recent(&expiry, &counts[1]));
    counts[0]++;
    assert_true(count_is_recent(&expiry, &counts[0]));
    counts[2]++;
    expiry_look(&expiry, 2 * EXPIRY_MS);
    expiry_look(&expiry, 3 * EXPIRY_MS + 1);
    assert_false(count_is_recent(&expiry, &counts[2]));
    vec_free(&expiry.counts);
}

RUN(CASE(each_count_ends_a_day_after_it_last_grew))
