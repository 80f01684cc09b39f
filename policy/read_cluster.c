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
    USER,
    FILES, /* in the order of enum cluster_file */
    KEY_COUNT = FILES + CLUSTER_FILES
};

static const char *const keys[] = {"nats",          "bucket",     "replicas", "user",
                                   "ca_file",       "cert_file",  "key_file", "credentials_file",
                                   "password_file", "token_file", NULL};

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

    return item->kind == ITEM_TEXT &&
           (text_starts_with(item->text, "nats://") || text_starts_with(item->text, "tls://")) &&
           !strpbrk(item->text, " ,\t\r\n") &&
           is_made_of(cluster_url_host(item->text), WORD ".:[]") &&
           endpoint_split(cluster_url_host(item->text), &host, &port, &ignored) == 0 && port;
}

static int read_files(struct reading *reading, const struct item *const *values)
{
    for (size_t i = 0; i < CLUSTER_FILES; i++) {
        const struct item *path = values[FILES + i];

        if (path && (path->kind != ITEM_TEXT || !*path->text))
            return document_fail(&reading->document, path, "\"%s\" needs the path of a file",
                                 keys[FILES + i]);
        if (path)
            reading->policy->cluster.files[i] = path_beside_policy(reading, path->text);
    }
    return 0;
}

static int check_pair(const struct document *document, const struct item *const *values, int one,
                      int other)
{
    if (!values[one] == !values[other])
        return 0;
    return document_fail(document, values[one] ? values[one] : values[other],
                         "\"%s\" and \"%s\" go together", keys[one], keys[other]);
}

/* One URL or file that asks for TLS does so for every server, so that none is a way round it. */
static int read_security(struct reading *reading, const struct item *item,
                         const struct item *const *values)
{
    const struct document *document = &reading->document;
    struct cluster_settings *settings = &reading->policy->cluster;
    const struct item *user = values[USER];
    bool has_login_in_url = false;

    TRY(read_files(reading, values));
    TRY(check_pair(document, values, FILES + CLUSTER_CERTIFICATE, FILES + CLUSTER_KEY));
    TRY(check_pair(document, values, USER, FILES + CLUSTER_PASSWORD));
    if (user && (user->kind != ITEM_TEXT || !is_made_of(user->text, WORD ".@") ||
                 strlen(user->text) >= sizeof(settings->user)))
        return document_fail(document, user,
                             "bad user (use up to %zu letters, digits, -, _, . and @)",
                             sizeof(settings->user) - 1);
    snprintf(settings->user, sizeof(settings->user), "%s", user ? user->text : "");
    settings->uses_tls = settings->files[CLUSTER_CA] || settings->files[CLUSTER_CERTIFICATE];
    vec_each (url, &settings->urls) {
        settings->uses_tls |= text_starts_with(*url, "tls://");
        has_login_in_url |= strchr(*url, '@') != NULL;
    }

    int logins = has_login_in_url;

    for (size_t i = CLUSTER_CREDENTIALS; i <= CLUSTER_TOKEN; i++)
        logins += settings->files[i] != NULL;
    return logins <= 1
               ? 0
               : document_fail(document, item,
                               "\"cluster\" takes one way to log in: \"credentials_file\", "
                               "\"password_file\", \"token_file\", or a password in the URLs");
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
            return document_fail(document, url,
                                 "bad URL under \"nats\" (give up to %d, like "
                                 "nats://[USER:PASSWORD@]HOST[:PORT] or tls://HOST)",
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
    return read_security(reading, item, values);
}
