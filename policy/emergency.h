/* What marks a call or a session as an emergency (TS 22.101 10.1.1). */
#pragma once

#include "base/reader.h"
#include "base/text.h"

#define EMERGENCY_DNN "sos"
#define EMERGENCY_MAX_NUMBERS 32 /* from one source */
#define EMERGENCY_MAX_DIGITS 15

/* The numbers of a card or of a network. Unused bytes are zero, so equal sets compare equal. */
struct number_set {
    bool is_known; /* it may still be empty */
    uint8_t count;
    char at[EMERGENCY_MAX_NUMBERS][EMERGENCY_MAX_DIGITS + 1];
};

bool emergency_number_is_valid(const char *text);

/* Keeps the set sorted. What is no number, and one too many, are left out. */
void number_set_add(struct number_set *set, const char *number);

/* The same for digits with the low nibble first, up to the filler. */
void number_set_add_bcd(struct number_set *set, struct reader digits);

/* Adds those that the list lacks. */
void number_set_join(const struct number_set *set, text_list *numbers);

/* Adds the numbers that every phone knows, and those of a phone that has no card. */
void emergency_add_usual(bool has_card, text_list *numbers);
