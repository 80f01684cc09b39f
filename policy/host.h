/* Host names, and patterns like *.example.net, which stands for every name below it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "bpf/layout.h"

/* Whether the text is meant as a name rather than an address. */
bool host_is_name(const char *text);

/* The pattern is in lower case, without a final dot. The caller frees it. */
int host_parse(const char *text, char **pattern, struct error *error);

bool host_matches(const char *pattern, const char *name);

/* Whether the name is below another, which may be the empty name of the root. */
bool host_is_below(const char *name, const char *above);

/* The keys under which the tables have a pattern: its own, and those of the zones above it. */
struct host_keys {
    uint64_t own;
    uint64_t services; /* for the questions that dns_asks_for_service(); a wildcard's is its own */
    uint64_t parents[NAME_MAX_LABELS];
    size_t parent_count;
};

/* The pattern is one that host_parse() gives. */
struct host_keys host_keys(uint64_t seed, const char *pattern);
