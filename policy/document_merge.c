/* Joins the trees of two files. The result only borrows their items, as an alias does. */
#include <string.h>

#include "policy/document.h"

#define SECTION_DEPTH 1

static void borrow(struct item *into, const struct item *items, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        into->children[into->count] = items[i];
        into->children[into->count++].is_alias = true;
    }
}

/* Among the first `count` children. */
static struct item *value_of(const struct item *mapping, uint32_t count, const struct item *key)
{
    for (uint32_t i = 0; i < count && key->kind == ITEM_TEXT; i += 2)
        if (mapping->children[i].kind == ITEM_TEXT &&
            text_same(mapping->children[i].text, key->text))
            return &mapping->children[i + 1];
    return NULL;
}

static uint32_t count_as_list(const struct item *item)
{
    return item->kind == ITEM_LIST ? item->count : 1;
}

static int merge(struct document *document, struct item *into, const struct item *other,
                 const char *key, int depth);

static int merge_keys(struct document *document, struct item *into, const struct item *other,
                      int depth)
{
    uint32_t own = into->count;

    for (uint32_t i = 0; i < other->count; i += 2) {
        const struct item *key = &other->children[i];
        struct item *value = value_of(into, own, key);

        if (value)
            TRY(merge(document, value, key + 1, key->text, depth + 1));
        else
            borrow(into, key, 2);
    }
    return 0;
}

/* `into` must be borrowed. A command is no list that could grow. */
static int merge(struct document *document, struct item *into, const struct item *other,
                 const char *key, int depth)
{
    const struct item first = *into;
    bool are_sections =
        first.kind == ITEM_MAPPING && other->kind == ITEM_MAPPING && depth <= SECTION_DEPTH;

    if (first.kind == ITEM_EMPTY) {
        *into = *other;
        into->is_alias = true;
        return 0;
    }
    if (other->kind == ITEM_EMPTY || (first.kind == ITEM_TEXT && other->kind == ITEM_TEXT &&
                                      strcmp(first.text, other->text) == 0))
        return 0;
    if (!are_sections && ((first.kind != ITEM_LIST && other->kind != ITEM_LIST) ||
                          (depth == 1 && text_same(key, "on_change"))))
        return document_fail(
            document, other,
            "\"%.80s\" is also given at %s:%u (keep one; only sections and lists are joined)", key,
            DOCUMENT_PLACE(document, first.line));
    *into = (struct item){.kind = are_sections ? ITEM_MAPPING : ITEM_LIST,
                          .line = first.line,
                          .children = memory_zeroed(first.count + other->count + 2, sizeof(*into))};
    if (are_sections) {
        borrow(into, first.children, first.count);
        return merge_keys(document, into, other, depth);
    }
    borrow(into, item_first(&first), count_as_list(&first));
    borrow(into, item_first(other), count_as_list(other));
    return 0;
}

/* Looking keys up one by one is quick only for as many as a sound section has. */
static int check_part(const struct document *document, const struct item *root)
{
    static const uint32_t most_keys = 1000;

    if (root->kind == ITEM_EMPTY)
        return 0;
    TRY(document_expect(document, root, "an included file", ITEM_MAPPING));
    for (uint32_t i = 0; i < root->count; i += 2) {
        const struct item *key = &root->children[i];

        if (root->count > 2 * most_keys ||
            (key[1].kind == ITEM_MAPPING && key[1].count > 2 * most_keys))
            return document_fail(document, key, "this has more keys than a policy can have");
        if (key->kind == ITEM_TEXT && text_same(key->text, "include"))
            return document_fail(document, key,
                                 "only the policy itself can include files (name this one there)");
    }
    return 0;
}

int document_merge(struct document *document, const char *text, size_t size)
{
    struct item before = document->root;
    int result = document_parse(document, text, size);
    struct item part = document->root;

    vec_push(&document->parts, before);
    vec_push(&document->parts, part);
    document->root = before;
    document->root.is_alias = true;
    TRY(result);
    if (size == 0)
        return document_fail(document, &part,
                             "this file has no bytes, as after a copy that failed (if that is "
                             "meant, write a comment in it)");
    TRY(check_part(document, &part));
    return merge(document, &document->root, &part, "", 0);
}
