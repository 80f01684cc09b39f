/* Small helpers around jansson. */
#pragma once

#include <jansson.h>

#include "base/text.h"

/* A string, also for text that is not UTF-8, as a file's or an interface's name may be. */
json_t *json_text(const char *text);
json_t *json_texts(const text_list *texts);

/* A string member, or "". */
const char *json_member(const json_t *object, const char *key);

/* A numeric member, or 0. */
double json_number(const json_t *object, const char *key);
json_int_t json_count(const json_t *object, const char *key);

/* Goes through the array that is a member. */
#define json_each(item, object, key)                                                             \
    for (size_t item##_at = 0; item##_at < json_array_size(json_object_get(object, key));        \
         item##_at++)                                                                            \
        for (const json_t *item = json_array_get(json_object_get(object, key), item##_at); item; \
             item = NULL)

/* An array of strings as one text, which the caller frees. */
char *json_join(const json_t *array, const char *joint);

/* One line on standard output. */
void json_print(const json_t *value);
