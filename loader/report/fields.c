#include "loader/report/fields.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

/* Adds the key, and returns the place for the `size` bytes of its value. */
static inline char *add_member(byte_list *line, const char *key, size_t size)
{
    size_t key_size = strlen(key);
    size_t member_size = strlen(",\"\":") + key_size + size;

    if (line->count + member_size > line->capacity)
        vec_reserve(line, member_size);

    char *at = line->at + line->count;

    *at++ = line->count ? ',' : '{';
    *at++ = '"';
    at = mempcpy(at, key, key_size);
    *at++ = '"';
    *at++ = ':';
    line->count += member_size;
    return at;
}

/* How much of the start is ASCII that needs no escape (RFC 8259 7). */
static size_t plain_size(const char *text)
{
    static const bool is_plain[256] = {
        [' ' ... '"' - 1] = true,
        ['"' + 1 ... '\\' - 1] = true,
        ['\\' + 1 ... '~'] = true,
    };
    const unsigned char *bytes = (const unsigned char *)text;
    size_t size = 0;

    while (is_plain[bytes[size]])
        size++;
    return size;
}

void fields_add_text(struct fields *fields, const char *key, const char *text)
{
    if (!text || !*text)
        return;

    size_t size = plain_size(text);

    if (fields->object || text[size]) {
        fields_add_value(fields, key, json_string(text));
        return;
    }

    char *at = add_member(&fields->line, key, size + 2);

    at[0] = at[size + 1] = '"';
    memcpy(at + 1, text, size);
}

void fields_add_number(struct fields *fields, const char *key, uint64_t number)
{
    if (fields->object) {
        fields_add_value(fields, key, json_integer((json_int_t)number));
        return;
    }

    char digits[TEXT_MAX_DIGITS];
    size_t size = (size_t)(text_put_number(digits, number) - digits);

    memcpy(add_member(&fields->line, key, size), digits, size);
}

void fields_add_value(struct fields *fields, const char *key, json_t *value)
{
    if (fields->object) {
        json_object_set_new_nocheck(fields->object, key, value);
        return;
    }

    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);

    if (text) {
        add_member(&fields->line, key, 0);
        byte_list_add(&fields->line, text, strlen(text));
    }
    json_decref(value);
}

void fields_print(struct fields *fields)
{
    byte_list *line = &fields->line;

    if (!line->count)
        byte_list_add(line, "{", 1);
    byte_list_add(line, "}\n", 2);
    fwrite_unlocked(line->at, 1, line->count, stdout);
    line->count = 0;
}

void fields_free(struct fields *fields)
{
    byte_list_free(&fields->line);
}
