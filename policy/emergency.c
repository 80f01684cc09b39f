#include "policy/emergency.h"

#include <string.h>

#define FILLER 0xf

bool emergency_number_is_valid(const char *text)
{
    size_t digits = strspn(text, "0123456789");

    return digits && digits <= EMERGENCY_MAX_DIGITS && !text[digits];
}

void number_set_add(struct number_set *set, const char *number)
{
    size_t at = 0;

    while (at < set->count && strcmp(set->at[at], number) < 0)
        at++;
    if (!emergency_number_is_valid(number) || set->count == EMERGENCY_MAX_NUMBERS ||
        (at < set->count && strcmp(set->at[at], number) == 0))
        return;
    memmove(set->at[at + 1], set->at[at], (set->count++ - at) * sizeof(*set->at));
    memset(set->at[at], 0, sizeof(*set->at));
    memcpy(set->at[at], number, strlen(number));
}

void number_set_add_bcd(struct number_set *set, struct reader digits)
{
    char number[EMERGENCY_MAX_DIGITS + 2] = "";
    unsigned pair = 0;

    for (size_t i = 0; i <= EMERGENCY_MAX_DIGITS && (i % 2 || digits.left); i++) {
        pair = i % 2 ? pair >> 4 : reader_u8(&digits);
        if ((pair & 0xf) == FILLER)
            break;
        number[i] = (char)('0' + (pair & 0xf));
    }
    number_set_add(set, number);
}

static void add_once(text_list *numbers, const char *number)
{
    if (!text_list_has(numbers, number))
        text_list_add(numbers, "%s", number);
}

void number_set_join(const struct number_set *set, text_list *numbers)
{
    for (size_t i = 0; i < set->count; i++)
        add_once(numbers, set->at[i]);
}

void emergency_add_usual(bool has_card, text_list *numbers)
{
    static const char *const without_card[] = {"000", "08", "110", "118", "119", "999"};

    add_once(numbers, "112");
    add_once(numbers, "911");
    for (size_t i = 0; !has_card && i < COUNT_OF(without_card); i++)
        add_once(numbers, without_card[i]);
}
