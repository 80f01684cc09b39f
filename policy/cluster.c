#include "policy/cluster.h"

#include <string.h>

const char *cluster_url_host(const char *url)
{
    const char *at = strrchr(url, '@');

    return at ? at + 1 : strstr(url, "://") + strlen("://");
}

bool cluster_settings_same(const struct cluster_settings *a, const struct cluster_settings *b)
{
    AUTO_FREE char *first = text_list_join(&a->urls, " ");
    AUTO_FREE char *second = text_list_join(&b->urls, " ");

    for (size_t i = 0; i < CLUSTER_FILES; i++)
        if (strcmp(a->files[i] ? a->files[i] : "", b->files[i] ? b->files[i] : "") != 0)
            return false;
    return strcmp(first, second) == 0 && strcmp(a->user, b->user) == 0 &&
           strcmp(a->bucket, b->bucket) == 0 && a->replicas == b->replicas;
}

void cluster_settings_copy(struct cluster_settings *to, const struct cluster_settings *from)
{
    *to = *from;
    to->urls = (text_list){0};
    vec_each (url, &from->urls)
        text_list_add(&to->urls, "%s", *url);
    for (size_t i = 0; i < CLUSTER_FILES; i++)
        to->files[i] = from->files[i] ? text_copy(from->files[i]) : NULL;
}

void cluster_settings_free(struct cluster_settings *settings)
{
    text_list_free(&settings->urls);
    for (size_t i = 0; i < CLUSTER_FILES; i++)
        memory_release(&settings->files[i]);
}
