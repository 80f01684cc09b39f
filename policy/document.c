#include "policy/document.h"

#include "base/text.h"

int document_expect(const struct document *document, const struct item *item, const char *key,
                    enum item_kind kind)
{
    static const char *const kinds[] = {
        [ITEM_EMPTY] = "nothing",
        [ITEM_TEXT] = "one value",
        [ITEM_LIST] = "a list",
        [ITEM_MAPPING] = "a mapping of keys to values",
    };

    if (item->kind == kind)
        return 0;
    if (item->kind == ITEM_TEXT)
        return document_fail(document, item, "\"%s\" needs %s, not \"%.80s\"", key, kinds[kind],
                             item->text);
    return document_fail(document, item, "\"%s\" needs %s, but has %s", key, kinds[kind],
                         kinds[item->kind]);
}

int document_choice(const struct document *document, const struct item *item, const char *key,
                    const char *const *choices)
{
    TRY(document_expect(document, item, key, ITEM_TEXT));

    int choice = text_choose(key, item->text, choices, document->error);

    return choice < 0 ? document_blame(document, item) : choice;
}

int document_flag(const struct document *document, const struct item *item, const char *key)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", NULL};
    int choice = document_choice(document, item, key, words);

    return choice < 0 ? choice : choice % 2;
}

int document_fields(const struct document *document, const struct item *item, const char *key,
                    const char *const *keys, const struct item **values)
{
    if (!item || item->kind == ITEM_EMPTY)
        return 0;
    TRY(document_expect(document, item, key, ITEM_MAPPING));
    for (uint32_t i = 0; i < item->count; i += 2) {
        int index = document_choice(document, &item->children[i], "key", keys);

        TRY(index);
        if (values[index])
            return document_fail(document, &item->children[i],
                                 "repeated key \"%s\" (join it with the one on line %u)",
                                 keys[index], LINE_NUMBER(values[index][-1].line));
        values[index] = &item->children[i + 1];
    }
    return 0;
}

const struct item *item_first(const struct item *item)
{
    if (!item || item->kind == ITEM_EMPTY)
        return NULL;
    return item->kind == ITEM_LIST ? item->children : item;
}

const struct item *item_next(const struct item *item, const struct item *element)
{
    return item->kind == ITEM_LIST && element + 1 < item->children + item->count ? element + 1
                                                                                 : NULL;
}
