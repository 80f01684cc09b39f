/* The API's TCP listener: where it is, and what authenticates its clients. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "base/memory.h"

struct remote_options {
    const char *listen; /* NULL: there is none */
    const char *token_file;
    const char *certificate_file;
    const char *key_file;
    const char *read_token_file;
};

enum api_rights {
    RIGHTS_ALL,
    RIGHTS_READ, /* only GET */
    RIGHTS_NONE,
};

struct remote {
    int socket;  /* or -1 */
    char *token; /* either of these two may be NULL */
    char *read_token;
    byte_list certificate; /* empty without TLS */
    byte_list key;
};

/* Fails for options that can never work. It opens nothing. */
int remote_check(const struct remote_options *options, struct error *error);

/* It may fail for a file or a port that is not to be had yet. Call remote_close() in any case. */
int remote_open(struct remote *remote, const struct remote_options *options, struct error *error);
void remote_close(struct remote *remote);

/* `authorization` is the header's value, or NULL. */
enum api_rights remote_rights(const struct remote *remote, const char *authorization);
