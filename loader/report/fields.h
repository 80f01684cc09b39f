/*
 * The members of a JSON object, given once and written either way: into a jansson object, or
 * straight into a line of text, which is several times as fast. The line is what json_print() would
 * make of the object, provided that no key comes twice or needs an escape.
 */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "base/memory.h"

struct fields {
    json_t *object; /* or NULL, for the line */
    byte_list line;
};

/* Text that is NULL, empty or not UTF-8 is left out. */
void fields_add_text(struct fields *fields, const char *key, const char *text);
void fields_add_number(struct fields *fields, const char *key, uint64_t number);

/* Takes the reference. NULL is left out. */
void fields_add_value(struct fields *fields, const char *key, json_t *value);

/* Ends the line, writes it to standard output, and starts the next. */
void fields_print(struct fields *fields);
void fields_free(struct fields *fields);
