/* The rules of backstop.bpf.c: a trie, in which the first word of a key says what it is. */
#pragma once

#include <linux/types.h>

enum backstop_kind {
    BACKSTOP_INDEX,  /* a link that the daemon has seen */
    BACKSTOP_NAME,   /* with its NUL, or else the start of names */
    BACKSTOP_DEVICE, /* where a modem's hardware is, with its NUL */
    BACKSTOP_IPV4,   /* servers that an emergency call needs */
    BACKSTOP_IPV6,
};

struct backstop_key {
    __u32 bits;
    __u32 kind;
    __u8 bytes[32];
};

enum backstop_value {
    BACKSTOP_SPARED,
    BACKSTOP_HELD,
    BACKSTOP_BY_NAME, /* for a link that has no gate */
};

/* Without router and neighbour discovery (RFC 4861), not even a spared server could be reached. */
enum {
    DISCOVERY_FIRST = 133,
    DISCOVERY_LAST = 136,
    DISCOVERY_HOPS = 255,
};

/* The gated links again, each at the low bits of its index, to spare their packets the trie. */
#define BACKSTOP_CACHE_SIZE 256

struct backstop_cache {
    int gated[BACKSTOP_CACHE_SIZE];
};
