/* Values that several sections have. */
#include <string.h>

#include "policy/fields.h"
#include "policy/sections.h"

int count_prefixes(struct reading *reading, const struct item *item, const struct prefix *prefixes,
                   size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (++reading->prefixes[prefixes[i].ipv6] > POLICY_MAX_PREFIXES)
            return document_fail(&reading->document, item,
                                 "\"%s\" is past the limit of %d IPv%d prefixes (merge neighbours)",
                                 prefix_format(&prefixes[i]).text, POLICY_MAX_PREFIXES,
                                 prefixes[i].ipv6 ? 6 : 4);
    return 0;
}

int read_prefixes(struct reading *reading, const struct item *item, const char *key,
                  prefix_list *prefixes)
{
    const struct document *document = &reading->document;

    item_each (element, item) {
        size_t before = prefixes->count;

        TRY(document_expect(document, element, key, ITEM_TEXT));
        TRY_AT(document, element, prefixes_parse(element->text, prefixes, document->error));
        TRY(count_prefixes(reading, element, prefixes->at + before, prefixes->count - before));
    }
    return 0;
}

int read_ports(struct reading *reading, const struct item *item, const char *key, range_list *ports)
{
    const struct document *document = &reading->document;

    item_each (element, item) {
        TRY(document_expect(document, element, key, ITEM_TEXT));
        TRY_AT(document, element, ports_parse(element->text, ports, document->error));
    }
    return 0;
}

int read_name(struct reading *reading, const struct item *item, const char *key)
{
    TRY(document_expect(&reading->document, item, key, ITEM_TEXT));

    AUTO_FREE char *printable = text_copy(item->text);

    text_make_printable(printable);
    if (!*printable || strlen(printable) > POLICY_MAX_NAME || strcmp(printable, item->text) != 0)
        return document_fail(&reading->document, item,
                             "bad %s \"%.80s\" (use 1 to %d bytes of printable text)", key,
                             printable, POLICY_MAX_NAME);
    return 0;
}

int read_dnn(struct reading *reading, const struct item *item, uint32_t *dnn)
{
    text_list *dnns = &reading->policy->dnns;

    if (!item)
        return 0;
    TRY(read_name(reading, item, "dnn"));
    *dnn = policy_find_dnn(reading->policy, item->text);
    if (*dnn)
        return 0;
    if (dnns->count == POLICY_MAX_DNNS)
        return document_fail(&reading->document, item, "\"%s\" is past the limit of %d DNNs",
                             item->text, POLICY_MAX_DNNS);
    text_list_add(dnns, "%s", item->text);
    *dnn = (uint32_t)dnns->count;
    return 0;
}

int refuse_key(struct reading *reading, const struct item *value, const char *advice)
{
    if (!value)
        return 0;
    return document_fail(&reading->document, value - 1,
                         "\"%s\" is not supported by this version of dataoff (%s)", value[-1].text,
                         advice);
}
