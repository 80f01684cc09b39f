/* No message here quotes what may be a URL, since that may hold a password. */
#include <stdio.h>
#include <string.h>

#include "policy/sections.h"

#define MOST_URLS 16
#define MOST_REPLICAS 5
#define WORD "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

enum {
    NATS,
    BUCKET,
    REPLICAS,
    KEY_COUNT
};

static const char *const keys[] = {"nats", "bucket", "replicas", NULL};

static bool is_made_of(const char *text, const char *letters)
{
    return *text && !text[strspn(text, letters)];
}

static bool is_word(const struct item *item)
{
    return item->kind == ITEM_TEXT && is_made_of(item->text, WORD);
}

static bool is_url(const struct item *item)
{
    AUTO_FREE char *host = NULL;
    uint32_t port = 4222;
    struct error ignored;

    return item->kind == ITEM_TEXT && text_starts_with(item->text, "nats://") &&
           !strpbrk(item->text, " ,\t\r\n") &&
           is_made_of(cluster_url_host(item->text), WORD ".:[]") &&
           endpoint_split(cluster_url_host(item->text), &host, &port, &ignored) == 0 && port;
}

int read_cluster(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    struct cluster_settings *settings = &reading->policy->cluster;
    const struct item *values[KEY_COUNT] = {0};

    if (!item)
        return 0;

    bool is_plain = item->kind == ITEM_MAPPING;

    for (uint32_t i = 0; is_plain && i < item->count; i += 2)
        is_plain = is_word(&item->children[i]);
    if (is_plain)
        TRY(document_fields(document, item, "cluster", keys, values));
    item_each (url, values[NATS]) {
        if (!is_url(url) || settings->urls.count == MOST_URLS)
            return document_fail(
                document, url,
                "bad URL under \"nats\" (give up to %d, like nats://[USER:PASSWORD@]HOST[:PORT])",
                MOST_URLS);
        text_list_add(&settings->urls, "%s", url->text);
    }
    if (!settings->urls.count)
        return document_fail(
            document, item,
            "\"cluster\" needs \"nats\" (like \"cluster: { nats: nats://10.0.0.1:4222 }\")");
    if (values[BUCKET] &&
        (!is_word(values[BUCKET]) || strlen(values[BUCKET]->text) >= sizeof(settings->bucket)))
        return document_fail(document, values[BUCKET],
                             "bad bucket (use up to %zu letters, digits, - and _)",
                             sizeof(settings->bucket) - 1);
    snprintf(settings->bucket, sizeof(settings->bucket), "%s",
             values[BUCKET] ? values[BUCKET]->text : "dataoff");

    uint64_t replicas = settings->urls.count >= 3 ? 3 : 1;

    if (values[REPLICAS] &&
        (!is_word(values[REPLICAS]) ||
         !text_to_number(values[REPLICAS]->text, MOST_REPLICAS, &replicas) || !replicas))
        return document_fail(document, values[REPLICAS], "bad replicas (use 1 to %d)",
                             MOST_REPLICAS);
    settings->replicas = (uint32_t)replicas;
    return 0;
}
