/* Where the nodes of a UPF meet. */
#pragma once

#include "base/text.h"

struct cluster_settings {
    text_list urls; /* none: the node is alone. They may hold passwords, so never print one. */
    char bucket[65];
    uint32_t replicas;
};

/* The part of a URL that may be printed. */
const char *cluster_url_host(const char *url);

bool cluster_settings_same(const struct cluster_settings *a, const struct cluster_settings *b);
void cluster_settings_copy(struct cluster_settings *to, const struct cluster_settings *from);
void cluster_settings_free(struct cluster_settings *settings);
