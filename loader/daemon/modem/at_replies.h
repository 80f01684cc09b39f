/* What follows the colon in a modem's replies (TS 27.007). */
#pragma once

#include "policy/learned_config.h"

#define AT_DIGITS "0123456789"
#define AT_HEXADECIMAL AT_DIGITS "abcdefABCDEF"

/* Cuts at the commas that are not in quotes, and removes quotes and spaces. */
void at_split(const char *line, text_list *fields);

/* "" past the last. */
const char *at_field(const text_list *fields, size_t index);

/* Undoes the character sets UCS2 and HEX (5.5), if all of the text is then of these characters. */
void at_decode(char *text, const char *characters);

enum at_operator {
    OPERATOR_NUMBER,
    OPERATOR_NAME, /* in a format that has no number */
    OPERATOR_NONE,
    OPERATOR_DAMAGED,
};

/* +COPS (7.3). Only OPERATOR_NUMBER sets `network`. */
enum at_operator at_parse_operator(const char *line, struct network *network);

enum at_registration {
    REGISTRATION_UNSAID, /* the line is no answer, or the modem does not know */
    REGISTRATION_NONE,   /* also with limited service */
    REGISTRATION_DONE,
};

/* The answer to +CREG? (7.2), and to its likes for GPRS, EPS and 5GS. */
enum at_registration at_parse_registration(const char *line);

/* +CGCONTRDP (10.1.23). Adds its servers. */
void at_parse_context(const char *line, struct server_set *dns, struct server_set *pcscf);

/* +CEN (8.67), from the digit after its name on. Adds the number, if the line has one. */
void at_parse_emergency_number(const char *line, struct number_set *numbers);

/* +CRSM (8.18). Returns the two status bytes as one number, or 0 if the line is damaged. */
uint16_t at_parse_card_reply(const char *line, byte_list *data);
