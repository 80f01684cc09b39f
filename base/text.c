#include "base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/log.h"

#define LONGEST_SUGGESTION 128

char *text_copy(const char *text)
{
    return memory_copy(text, strlen(text));
}

static char *format_list(const char *format, va_list arguments)
{
    va_list again;

    va_copy(again, arguments);

    size_t size = (size_t)vsnprintf(NULL, 0, format, again) + 1;
    char *text = memory_zeroed(size, 1);

    va_end(again);
    vsnprintf(text, size, format, arguments);
    return text;
}

char *text_format(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    char *text = format_list(format, arguments);

    va_end(arguments);
    return text;
}

void text_lower(char *text)
{
    for (; *text; text++)
        *text = (char)tolower((unsigned char)*text);
}

bool text_same(const char *a, const char *b)
{
    return strcasecmp(a, b) == 0;
}

bool text_starts_with(const char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0;
}

bool text_to_number(const char *text, uint64_t max, uint64_t *number)
{
    bool hex = text_starts_with(text, "0x");
    const char *digits = hex ? text + 2 : text;

    if (!*digits || digits[strspn(digits, hex ? "0123456789abcdefABCDEF" : "0123456789")])
        return false;
    errno = 0;
    *number = strtoull(digits, NULL, hex ? 16 : 10);
    return errno == 0 && *number <= max;
}

char *text_put_number(char *at, uint64_t number)
{
    char *end = at + 1;

    for (uint64_t rest = number; rest >= 10; rest /= 10)
        end++;
    for (char *digit = end; digit > at; number /= 10)
        *--digit = (char)('0' + number % 10);
    return end;
}

bool text_to_bytes(const char *text, byte_list *bytes)
{
    for (; isxdigit((unsigned char)text[0]) && isxdigit((unsigned char)text[1]); text += 2)
        byte_list_add(bytes, &(uint8_t){(uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16)},
                      1);
    return !*text;
}

char *text_trim(char *text)
{
    size_t size = strlen(text);

    while (size && isspace((unsigned char)text[size - 1]))
        text[--size] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

uint64_t text_fingerprint(const void *bytes, size_t size)
{
    uint64_t hash = 0xcbf29ce484222325ULL;

    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * 0x100000001b3ULL;
    return hash;
}

static size_t least_of(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Levenshtein's distance. `b` has at most LONGEST_SUGGESTION bytes. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t row[LONGEST_SUGGESTION + 1] = {0};
    size_t size = strlen(b);

    for (size_t j = 0; j <= size; j++)
        row[j] = j;
    for (; *a; a++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= size; j++) {
            bool differ = tolower((unsigned char)*a) != tolower((unsigned char)b[j - 1]);
            size_t best = least_of(diagonal + differ, least_of(row[j], row[j - 1]) + 1);

            diagonal = row[j];
            row[j] = best;
        }
    }
    return row[size];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t size = strlen(suggestion->word);

    if (size > LONGEST_SUGGESTION || strlen(candidate) > LONGEST_SUGGESTION)
        return;

    size_t distance = edit_distance(suggestion->word, candidate);

    if (distance >= size || distance > (size < 4 ? 1 : 2 + size / 8) ||
        (suggestion->text[0] && distance >= suggestion->distance))
        return;
    suggestion->distance = distance;
    snprintf(suggestion->text, sizeof(suggestion->text), " (did you mean \"%s\"?)", candidate);
}

int text_choose(const char *what, const char *word, const char *const *choices, struct error *error)
{
    struct suggestion suggestion = {.word = word};
    char all[400] = "";

    for (int i = 0; choices[i]; i++)
        if (text_same(word, choices[i]))
            return i;
    for (int i = 0; choices[i]; i++) {
        size_t used = strlen(all);

        suggestion_offer(&suggestion, choices[i]);
        snprintf(all + used, sizeof(all) - used, "%s%s", i ? ", " : "", choices[i]);
    }
    if (suggestion.text[0])
        return fail(error, EINVAL, "unknown %s \"%.80s\"%s", what, word, suggestion.text);
    return fail(error, EINVAL, "unknown %s \"%.80s\" (use one of: %s)", what, word, all);
}

int text_choose_key(const char *key, const char *const *keys, struct error *error)
{
    for (int i = 0; keys[i]; i++)
        if (strcmp(key, keys[i]) == 0)
            return i;

    int index = text_choose("key", key, keys, error);

    TRY(index);
    return fail(error, EINVAL, "unknown key \"%s\" (did you mean \"%s\"?)", key, keys[index]);
}

void text_list_add(text_list *list, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    char *text = format_list(format, arguments);

    va_end(arguments);
    text_make_printable(text);
    vec_push(list, text);
}

bool text_list_has(const text_list *list, const char *text)
{
    vec_each (item, list)
        if (text_same(*item, text))
            return true;
    return false;
}

char *text_list_join(const text_list *list, const char *joint)
{
    byte_list joined = {0};

    byte_list_add(&joined, "", 0);
    vec_each (item, list) {
        byte_list_add(&joined, joint, item == list->at ? 0 : strlen(joint));
        byte_list_add(&joined, *item, strlen(*item));
    }
    return joined.at;
}

void text_list_warn(const text_list *list)
{
    vec_each (item, list)
        log_line("warning: %s", *item);
}

void text_list_free(text_list *list)
{
    vec_each (item, list)
        free(*item);
    vec_free(list);
}

struct size_text text_of_size(uint64_t bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
    struct size_text size;
    double number = (double)bytes;
    size_t unit = 0;

    for (; number >= 999.5; unit++)
        number /= 1000;
    snprintf(size.text, sizeof(size.text), "%.3g %s", number, units[unit]);
    return size;
}
