#include "tests/support/unit.h"

#include "loader/daemon/modem/at_replies.h"

static void assert_servers(const struct server_set *set, const char *expected)
{
    CLEANUP(text_list_free) text_list texts = {0};

    for (size_t i = 0; i < set->count; i++)
        text_list_add(&texts, "%s", prefix_format(&set->at[i]).text);

    AUTO_FREE char *joined = text_list_join(&texts, " ");

    assert_string_equal(joined, expected);
}

TEST(servers_are_found_in_each_form_of_a_context)
{
    static const char *const examples[][3] = {
        {"1,5,\"a,b\",\"10.0.0.2.255.0.0.0\",\"10.0.0.1\",\"10.0.0.53\",\"0.0.0.0\",\"10.0.0.6\"",
         "10.0.0.53", "10.0.0.6"},
        {"1,5,a,10.0.0.2,255.0.0.0,10.0.0.1,10.0.0.53,10.0.0.54,10.0.0.6", "10.0.0.53 10.0.0.54",
         "10.0.0.6"},
        {"1,5,\"a\",,,\"32.1.13.184.0.0.0.0.0.0.0.0.0.0.0.83\",,\"2001:DB8::6\"", "2001:db8::53",
         "2001:db8::6"},
        {"1, 5, \"a\", \"\", \"\", \"10.0.0.53 2001:db8::53\"", "10.0.0.53 2001:db8::53", ""},
        {"1,5,\"a\",,,\"10.0.0\",\"10.0.0.256\",\"::/0\"", "", ""},
        {"", "", ""},
    };

    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        struct server_set dns = {0};
        struct server_set pcscf = {0};

        at_parse_context(examples[i][0], &dns, &pcscf);
        assert_servers(&dns, examples[i][1]);
        assert_servers(&pcscf, examples[i][2]);
    }
}

TEST(only_the_numeric_format_names_a_network)
{
    struct network network;

    assert_int_equal(at_parse_operator("0,2,\"310410\",7", &network), OPERATOR_NUMBER);
    assert_string_equal(network.text, "310-410");
    assert_int_equal(at_parse_operator("0,0,\"20893\"", &network), OPERATOR_NAME);
    assert_int_equal(at_parse_operator("0", &network), OPERATOR_NONE);
    assert_int_equal(at_parse_operator("0,2,\"FFFFFF\"", &network), OPERATOR_NONE);
    assert_int_equal(at_parse_operator("0,2,\"20x93\"", &network), OPERATOR_DAMAGED);
    assert_int_equal(at_parse_operator("0,2,\"00320030003800390033\"", &network), OPERATOR_NUMBER);
    assert_string_equal(network.text, "208-93");
}

TEST(a_card_reply_may_have_spaces_and_no_quotes)
{
    CLEANUP(byte_list_free) byte_list data = {0};

    assert_int_equal(at_parse_card_reply("144, 0, 5b12", &data), 0x9000);
    assert_memory_equal(data.at, "\x5b\x12", 3);
    assert_int_equal(at_parse_card_reply("106,130", &data), 0x6a82);
    assert_int_equal(at_parse_card_reply("144,0,\"5B1\"", &data), 0);
}

RUN(CASE(servers_are_found_in_each_form_of_a_context),
    CASE(only_the_numeric_format_names_a_network), CASE(a_card_reply_may_have_spaces_and_no_quotes))
