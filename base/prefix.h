/* IP addresses and prefixes of either family. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/error.h"
#include "base/memory.h"

struct prefix {
    uint8_t bytes[16]; /* an IPv4 address is followed by zeros */
    uint8_t length;
    bool ipv6;
};

typedef VEC(struct prefix) prefix_list;

struct prefix_text {
    char text[52];
};

/* Without a length, one address. Bits that are set past the length are an error. */
int prefix_parse(const char *text, struct prefix *prefix, struct error *error);

/* Cuts HOST:PORT or [IPV6]:PORT. Without a port, `port` stays. The caller frees the host. */
int endpoint_split(const char *text, char **host, uint32_t *port, struct error *error);

/* The same for an address, which stays too if it is left out. */
int endpoint_parse(const char *text, struct prefix *address, uint32_t *port, struct error *error);

struct prefix prefix_of_address(const void *address, bool ipv6);

/* The same in place, which saves a copy for each address of each packet. */
static inline void prefix_set_address(struct prefix *prefix, const void *address, bool ipv6)
{
    *prefix = (struct prefix){.length = ipv6 ? 128 : 32, .ipv6 = ipv6};

    /* A copy of a constant size is a single move. */
    if (ipv6)
        memcpy(prefix->bytes, address, 16);
    else
        memcpy(prefix->bytes, address, 4);
}

/* The first `length` bits. */
struct prefix prefix_cut(struct prefix prefix, unsigned length);

/* What one device has: an IPv4 address, or the /64 of an IPv6 address. */
struct prefix prefix_of_device(const struct prefix *address);

/* One address is written without a length. */
struct prefix_text prefix_format(const struct prefix *prefix);

bool prefix_is_address(const struct prefix *prefix);
bool prefix_is_loopback(const struct prefix *address);
bool prefix_same(const struct prefix *a, const struct prefix *b);
bool prefix_contains(const struct prefix *outer, const struct prefix *inner);
bool prefix_overlaps(const struct prefix *a, const struct prefix *b);
bool prefix_list_contains(const prefix_list *list, const struct prefix *inner);

/* Where an IPv4 prefix appears behind a NAT64 (RFC 6052 2.2). */
struct prefix prefix_translate(const struct prefix *nat64, const struct prefix *ipv4);
