/* Values that several sections have. */
#include <string.h>

#include "policy/fields.h"
#include "policy/host.h"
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

int read_host(struct reading *reading, const struct item *item, text_list *hosts)
{
    const struct document *document = &reading->document;
    char *pattern;

    TRY(document_expect(document, item, "host", ITEM_TEXT));
    TRY_AT(document, item, host_parse(item->text, &pattern, document->error));
    vec_push(hosts, pattern);
    if (++reading->hosts > POLICY_MAX_HOSTS)
        return document_fail(document, item, "\"%s\" is past the limit of %d hosts", pattern,
                             POLICY_MAX_HOSTS);
    return 0;
}

int read_servers(struct reading *reading, const struct item *item, const char *key,
                 struct servers *servers)
{
    item_each (element, item) {
        servers->line = item[-1].line;
        TRY(document_expect(&reading->document, element, key, ITEM_TEXT));
        if (host_is_name(element->text))
            TRY(read_host(reading, element, &servers->hosts));
        else
            TRY(read_prefixes(reading, element, key, &servers->prefixes));
    }
    return 0;
}

int read_prefixes(struct reading *reading, const struct item *item, const char *key,
                  prefix_list *prefixes)
{
    const struct document *document = &reading->document;

    item_each (element, item) {
        size_t before = prefixes->count;

        TRY(document_expect(document, element, key, ITEM_TEXT));
        if (host_is_name(element->text) && text_same(key, "remote"))
            return document_fail(document, element,
                                 "\"%.80s\" is not an address (a name goes under \"host\")",
                                 element->text);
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

char *path_beside_policy(const struct reading *reading, const char *path)
{
    const char *policy = reading->policy->path;
    const char *slash = strrchr(policy, '/');

    return text_format("%.*s%s", slash && *path != '/' ? (int)(slash + 1 - policy) : 0, policy,
                       path);
}
