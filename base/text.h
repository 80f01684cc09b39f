/* Small jobs on users' text. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"
#include "base/printable.h"

#define TEXT_MAX_DIGITS 20 /* of UINT64_MAX */

typedef VEC(char *) text_list;

char *text_copy(const char *text) __attribute__((returns_nonnull));
char *text_format(const char *format, ...) PRINTF_LIKE(1) __attribute__((returns_nonnull));
void text_lower(char *text);

/* Equal but for letter case. */
bool text_same(const char *a, const char *b);
bool text_starts_with(const char *text, const char *start);

/* Decimal digits, or hexadecimal after 0x, and nothing else. */
bool text_to_number(const char *text, uint64_t max, uint64_t *number);

/* Writes decimal digits and no NUL, and returns their end. For where printf() is too slow. */
char *text_put_number(char *at, uint64_t number);

/* Adds the bytes that pairs of hexadecimal digits stand for. False if there is anything else. */
bool text_to_bytes(const char *text, byte_list *bytes);

/* Skips the white space at the start, and cuts off that at the end. */
char *text_trim(char *text);

struct size_text {
    char text[24];
};

/* For people, like "1.25 GB". */
struct size_text text_of_size(uint64_t bytes);

/* FNV-1a. The same on every machine and in every version, so it may be stored. */
uint64_t text_fingerprint(const void *bytes, size_t size);

/* Finds the candidate that a misspelt word was meant to be. */
struct suggestion {
    const char *word;
    size_t distance;
    char text[200]; /* ` (did you mean "x"?)`, or empty */
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);

/* The index of `word` in a list that ends with NULL. The error names the choices. */
int text_choose(const char *what, const char *word, const char *const *choices,
                struct error *error);

/* The same for a key of JSON, whose letter case counts. */
int text_choose_key(const char *key, const char *const *keys, struct error *error);

void text_list_add(text_list *list, const char *format, ...) PRINTF_LIKE(2);
bool text_list_has(const text_list *list, const char *text);

/* The caller frees the result. */
char *text_list_join(const text_list *list, const char *joint);

/* Each on standard error, as a warning. */
void text_list_warn(const text_list *list);
void text_list_free(text_list *list);
