/* A policy, the files that it names, and the stored form of them all. */
#include <string.h>

#include "policy/advice.h"
#include "policy/card_script.h"
#include "policy/mo.h"
#include "policy/read.h"
#include "tests/fuzz/rig.h"

bool take_policy(const byte_list *text)
{
    CLEANUP(policy_files_free) policy_files files = {0};
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(tables_free) struct tables tables = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    struct error error;

    /* These would have the fuzzer open files of its own choosing. */
    if (memchr(text->at, '\0', text->count) || strpbrk(text->at, "\\") ||
        strcasestr(text->at, "usim") || strcasestr(text->at, "mo:") ||
        strcasestr(text->at, "mo ") || strcasestr(text->at, "mo\"") || strcasestr(text->at, "mo'"))
        return false;
    policy_files_of_text(&files, text->at, text->count);
    if (policy_parse("", &files, NULL, &policy, &error) < 0 ||
        policy_compile(&policy, NULL, &tables, &error) < 0)
        return false;
    policy_advise(&policy, &warnings);
    return true;
}

bool take_card(const byte_list *text)
{
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    struct error error;
    struct card card;

    return card_script_parse("", text, &files, &error) == 0 &&
           card_interpret(&files, "", &card, &warnings, &error) == 0;
}

bool take_mo(const byte_list *text)
{
    CLEANUP(policy_free) struct policy policy = {0};
    struct error error;

    return mo_read("", text, &policy, &error) == 0;
}

bool take_packed_files(const byte_list *packed)
{
    CLEANUP(policy_files_free) policy_files files = {0};
    CLEANUP(policy_files_free) policy_files again = {0};
    CLEANUP(byte_list_free) byte_list repacked = {0};

    if (!policy_files_unpack(packed, &files))
        return false;
    policy_files_pack(&files, &repacked);
    REQUIRE(policy_files_unpack(&repacked, &again));
    REQUIRE(policy_files_fingerprint(&files) == policy_files_fingerprint(&again));
    return true;
}
