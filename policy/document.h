/* A YAML file as a tree whose items know their line, and the checks on its shape. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/text.h"

#define DOCUMENT_MAX_DEPTH 16
#define DOCUMENT_MAX_ITEMS 6000000 /* an alias counts as what it stands for */
#define DOCUMENT_MAX_ANCHORS 1000
#define DOCUMENT_MAX_INCLUDES 16

/* A line has the number of its file above these bits: 0, or 1 for the first included file. */
#define LINE_BITS 27
#define LINE_NUMBER(line) ((line) & ((1U << LINE_BITS) - 1))
#define LINE_FILE(line) ((line) >> LINE_BITS)

enum item_kind {
    ITEM_EMPTY,
    ITEM_TEXT,
    ITEM_LIST,
    ITEM_MAPPING,
};

struct item {
    union {
        char *text;
        struct item *children; /* a mapping's keys and values take turns */
    };
    uint32_t count;
    uint32_t line;
    uint8_t kind; /* enum item_kind */
    bool is_alias;
};

struct document {
    const char *path;
    const text_list *included; /* their paths; or NULL */
    uint32_t file;             /* the one that document_parse() reads */
    struct item root;
    VEC(struct item) parts; /* the roots that `root` was merged from */
    struct error *error;
};

int document_parse(struct document *document, const char *text, size_t size);
void document_free(struct document *document);

/* Parses one more file, which `file` numbers, and adds its keys. Two sections join their keys, and
 * two lists their items. */
int document_merge(struct document *document, const char *text, size_t size);

/* The two arguments of "%s:%u". */
#define DOCUMENT_PLACE(document, line)                                                  \
    LINE_FILE(line) ? (document)->included->at[LINE_FILE(line) - 1] : (document)->path, \
        LINE_NUMBER(line)

/* Puts FILE:LINE in front of the message that is already set, and is -EINVAL. */
#define document_blame(document, item) \
    (error_prefix((document)->error, "%s:%u", DOCUMENT_PLACE(document, (item)->line)), -EINVAL)

#define document_fail(document, item, ...) \
    (error_write((document)->error, __VA_ARGS__), document_blame(document, item))

/* Returns from the calling function, blaming the item, if the call fails. */
#define TRY_AT(document, item, call)               \
    do {                                           \
        if ((call) < 0)                            \
            return document_blame(document, item); \
    } while (0)

/* In these, `key` names the item in messages. */
int document_expect(const struct document *document, const struct item *item, const char *key,
                    enum item_kind kind);

/* Returns the index of the item's text in `choices`, which ends with NULL. */
int document_choice(const struct document *document, const struct item *item, const char *key,
                    const char *const *choices);

/* Returns 0 or 1. */
int document_flag(const struct document *document, const struct item *item, const char *key);

/*
 * Sorts a mapping's values into `values`, by the index of their key in `keys`, which ends with
 * NULL. Absent ones stay NULL. Unknown and repeated keys are errors.
 */
int document_fields(const struct document *document, const struct item *item, const char *key,
                    const char *const *keys, const struct item **values);

/* Goes through a list. One item by itself counts as a list of one, and NULL as an empty list. */
#define item_each(element, list) \
    for (const struct item *element = item_first(list); element; element = item_next(list, element))

const struct item *item_first(const struct item *item);
const struct item *item_next(const struct item *item, const struct item *element);
