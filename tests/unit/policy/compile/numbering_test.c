#include "tests/support/unit.h"

#include <string.h>

#include "policy/compile/numbering.h"
#include "policy/read.h"

static void number(const char *text, const struct numbering *before, struct numbering *numbering)
{
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(policy_files_free) policy_files files = {0};
    struct error error;

    policy_files_of_text(&files, text, strlen(text));
    assert_int_equal(policy_parse("test", &files, NULL, &policy, &error), 0);
    numbering_assign(&policy, before, numbering);
}

TEST(a_reload_keeps_numbers_and_reuses_none_that_the_old_programs_have)
{
    CLEANUP(numbering_free) struct numbering first = {0};
    CLEANUP(numbering_free) struct numbering second = {0};

    number("{version: 1, services: {gone: [], kept: []}}", &(struct numbering){0}, &first);
    number("{version: 1, services: {added: [], kept: []}}", &first, &second);
    assert_int_equal(numbering_service(&second, "kept"), numbering_service(&first, "kept"));
    assert_true(numbering_service(&second, "added") >= CODE_FIRST_SERVICE);
    assert_null(first.services[numbering_service(&second, "added")]);
}

RUN(CASE(a_reload_keeps_numbers_and_reuses_none_that_the_old_programs_have))
