/* Host names, and patterns like *.example.net, which stands for every name below it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/* Whether the text is meant as a name rather than an address. */
bool host_is_name(const char *text);

/* The pattern is in lower case, without a final dot. The caller frees it. */
int host_parse(const char *text, char **pattern, struct error *error);

bool host_matches(const char *pattern, const char *name);

/* The key of STAGE_NAME. */
uint64_t host_hash(uint64_t seed, const char *pattern);
