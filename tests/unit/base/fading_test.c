#include "tests/support/unit.h"

#include "base/fading.h"

static void say(fading_list *known, const char *first, const char *second, uint64_t now_ms)
{
    fading_follow(known, &(text_list){(char *[]){(char *)first, (char *)second}, 2, 2}, now_ms);
}

TEST(a_count_is_old_once_it_has_stood_still_and_new_when_it_grows)
{
    CLEANUP(fading_free) fading_list known = {0};

    say(&known, "1 missed", "7 refused", 1000);
    say(&known, "1 missed", "8 refused", 1050);
    assert_false(fading_is_old(&known, "1 missed", 100, 1100));
    assert_true(fading_is_old(&known, "1 missed", 100, 1101));
    assert_false(fading_is_old(&known, "8 refused", 100, 1150));
    assert_true(fading_is_old(&known, "8 refused", 100, 1151));
    assert_false(fading_is_old(&known, "2 missed", 100, 9000));
    assert_int_equal(known.count, 2);
}

RUN(CASE(a_count_is_old_once_it_has_stood_still_and_new_when_it_grows))
