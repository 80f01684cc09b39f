/* What follows the colon in a modem's replies (TS 27.007). */
#pragma once

#include "policy/learned_config.h"

/* Cuts at the commas that are not in quotes, and removes quotes and spaces. */
void at_split(const char *line, text_list *fields);

/* "" past the last. */
const char *at_field(const text_list *fields, size_t index);

/* +COPS (7.3). Returns the format, or -1 if no network is named. Only format 2 sets `network`. */
int at_parse_operator(const char *line, struct network *network);

/* +CGCONTRDP (10.1.23). Adds its servers. */
void at_parse_context(const char *line, struct server_set *dns, struct server_set *pcscf);

/* +CEN (8.67), from the digit after its name on. Adds the number, if the line has one. */
void at_parse_emergency_number(const char *line, struct number_set *numbers);

/* +CRSM (8.18). Returns the two status bytes as one number, or 0 if the line is damaged. */
uint16_t at_parse_card_reply(const char *line, byte_list *data);
