#include "tests/support/unit.h"

#include "base/prefix.h"

static struct prefix parsed(const char *text)
{
    struct prefix prefix;
    struct error error;

    assert_int_equal(prefix_parse(text, &prefix, &error), 0);
    return prefix;
}

/* The examples of RFC 6052 2.4. */
TEST(an_address_goes_round_the_reserved_byte)
{
    static const char *const examples[][2] = {
        {"2001:db8::/32", "2001:db8:c000:221::/64"},
        {"2001:db8:100::/40", "2001:db8:1c0:2:21::/80"},
        {"2001:db8:122::/48", "2001:db8:122:c000:2:2100::/88"},
        {"2001:db8:122:300::/56", "2001:db8:122:3c0:0:221::/96"},
        {"2001:db8:122:344::/64", "2001:db8:122:344:c0:2:2100:0/104"},
        {"64:ff9b::/96", "64:ff9b::c000:221"},
    };
    struct prefix ipv4 = parsed("192.0.2.33");

    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        struct prefix nat64 = parsed(examples[i][0]);
        struct prefix translated = prefix_translate(&nat64, &ipv4);

        assert_string_equal(prefix_format(&translated).text, examples[i][1]);
    }
}

TEST(a_prefix_contains_only_its_own_family_and_longer_prefixes)
{
    struct prefix all = parsed("0.0.0.0/0");
    struct prefix half = parsed("0.0.0.0/1");
    struct prefix ipv6 = parsed("::1");

    assert_true(prefix_contains(&all, &half));
    assert_false(prefix_contains(&half, &all));
    assert_false(prefix_contains(&all, &ipv6));
}

RUN(CASE(an_address_goes_round_the_reserved_byte),
    CASE(a_prefix_contains_only_its_own_family_and_longer_prefixes))
