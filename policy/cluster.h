/* Where the nodes of a UPF meet. */
#pragma once

#include "base/text.h"

/* The files are read for each new connection, so they may be replaced while the daemon runs. */
enum cluster_file {
    CLUSTER_CA,
    CLUSTER_CERTIFICATE,
    CLUSTER_KEY,
    CLUSTER_CREDENTIALS,
    CLUSTER_PASSWORD,
    CLUSTER_TOKEN,
    CLUSTER_FILES
};

struct cluster_settings {
    text_list urls; /* none: the node is alone. They may hold passwords, so never print one. */
    char bucket[65];
    uint32_t replicas;
    bool uses_tls;
    char user[256];             /* whose password is in the file */
    char *files[CLUSTER_FILES]; /* each a path, or NULL */
};

/* The part of a URL that may be printed. */
const char *cluster_url_host(const char *url);

bool cluster_settings_same(const struct cluster_settings *a, const struct cluster_settings *b);
void cluster_settings_copy(struct cluster_settings *to, const struct cluster_settings *from);
void cluster_settings_free(struct cluster_settings *settings);
