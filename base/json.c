#include "base/json.h"

#include <stdio.h>

json_t *json_text(const char *text)
{
    AUTO_FREE char *printable = text_copy(text);

    text_make_printable(printable);
    return json_string(printable);
}

json_t *json_texts(const text_list *texts)
{
    json_t *array = json_array();

    vec_each (text, texts)
        json_array_append_new(array, json_text(*text));
    return array;
}

const char *json_member(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

char *json_join(const json_t *array, const char *joint)
{
    CLEANUP(text_list_free) text_list texts = {0};

    for (size_t i = 0; i < json_array_size(array); i++)
        text_list_add(&texts, "%s", json_string_value(json_array_get(array, i)));
    return text_list_join(&texts, joint);
}

void json_print(const json_t *value)
{
    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(12));

    puts(text ? text : "{}");
}

json_int_t json_count(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

double json_number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}
