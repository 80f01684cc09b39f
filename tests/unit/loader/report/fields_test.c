#include "tests/support/unit.h"

#include "loader/report/fields.h"

static void add_samples(struct fields *fields, const char *text)
{
    fields_add_number(fields, "zero", 0);
    fields_add_text(fields, "text", text);
    fields_add_number(fields, "ten", 10);
    fields_add_number(fields, "most", INT64_MAX);
    fields_add_value(fields, "nothing", NULL);
    fields_add_value(fields, "true", json_true());
    fields_add_value(fields, "array", json_pack("[ss]", "a", "b"));
}

static void assert_written_alike(const char *text)
{
    json_auto_t *object = json_object();
    CLEANUP(fields_free) struct fields fields = {0};

    add_samples(&(struct fields){.object = object}, text);
    add_samples(&fields, text);
    byte_list_add(&fields.line, "}", 1);

    AUTO_FREE char *expected = json_dumps(object, JSON_COMPACT);

    assert_string_equal(fields.line.at, expected);
}

TEST(the_line_is_what_jansson_writes_for_any_byte)
{
    for (int byte = 0; byte <= UINT8_MAX; byte++)
        assert_written_alike((char[]){'a', (char)byte, 'z', '\0'});
}

TEST(the_line_is_what_jansson_writes_for_no_text_and_for_utf8)
{
    assert_written_alike(NULL);
    assert_written_alike("");
    assert_written_alike("caf\xc3\xa9");
}

RUN(CASE(the_line_is_what_jansson_writes_for_any_byte),
    CASE(the_line_is_what_jansson_writes_for_no_text_and_for_utf8))
