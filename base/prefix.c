#include "base/prefix.h"

#include <arpa/inet.h>
#include <string.h>

#include "base/text.h"

static unsigned address_bits(const struct prefix *prefix)
{
    return prefix->ipv6 ? 128 : 32;
}

struct prefix prefix_cut(struct prefix prefix, unsigned length)
{
    if (length % 8)
        prefix.bytes[length / 8] &= (uint8_t)(0xff00 >> length % 8);
    memset(prefix.bytes + (length + 7) / 8, 0, sizeof(prefix.bytes) - (length + 7) / 8);
    prefix.length = (uint8_t)length;
    return prefix;
}

struct prefix prefix_of_device(const struct prefix *address)
{
    return prefix_cut(*address, address->ipv6 ? 64 : 32);
}

int prefix_parse(const char *text, struct prefix *prefix, struct error *error)
{
    char address[INET6_ADDRSTRLEN] = "";
    size_t size = strcspn(text, "/");

    if (size < sizeof(address))
        memcpy(address, text, size);
    *prefix = (struct prefix){.ipv6 = strchr(address, ':') != NULL};
    if (inet_pton(prefix->ipv6 ? AF_INET6 : AF_INET, address, prefix->bytes) != 1)
        return fail(error, EINVAL,
                    "\"%.80s\" is not an address or prefix (write it like 192.0.2.1, "
                    "192.0.2.0/24 or 2001:db8::/32)",
                    text);

    uint64_t length = address_bits(prefix);

    if (text[size] && !text_to_number(text + size + 1, length, &length))
        return fail(error, EINVAL, "bad prefix length in \"%.80s\" (use 0 to %u)", text,
                    address_bits(prefix));

    struct prefix cut = prefix_cut(*prefix, (unsigned)length);

    if (memcmp(cut.bytes, prefix->bytes, sizeof(cut.bytes)) != 0)
        return fail(error, EINVAL,
                    "\"%s\" has bits set past its length (did you mean \"%s\", or \"%s\" alone?)",
                    text, prefix_format(&cut).text, address);
    *prefix = cut;
    return 0;
}

int endpoint_split(const char *text, char **host, uint32_t *port, struct error *error)
{
    const char *start = text + (*text == '[');
    const char *end = *text == '[' ? strchr(start, ']') : NULL;
    const char *colon = strchr(end ? end : start, ':');
    uint64_t number = *port;

    if (colon && strchr(colon + 1, ':'))
        colon = NULL;
    if (colon && !text_to_number(colon + 1, UINT16_MAX, &number))
        return fail(error, EINVAL, "bad port in \"%.80s\" (use 0 to 65535)", text);
    if (!end)
        end = colon ? colon : start + strlen(start);
    *port = (uint32_t)number;
    *host = memory_copy(start, (size_t)(end - start));
    return 0;
}

int endpoint_parse(const char *text, struct prefix *address, uint32_t *port, struct error *error)
{
    AUTO_FREE char *host = NULL;

    TRY(endpoint_split(text, &host, port, error));
    if (*host)
        TRY(prefix_parse(host, address, error));
    return prefix_is_address(address)
               ? 0
               : fail(error, EINVAL, "\"%.80s\" is a prefix (give one address)", text);
}

struct prefix prefix_of_address(const void *address, bool ipv6)
{
    struct prefix prefix;

    prefix_set_address(&prefix, address, ipv6);
    return prefix;
}

/* Returns the end. inet_ntop() would write IPv4 with sprintf(), at many times the cost. */
static char *put_address(char *at, const struct prefix *prefix)
{
    if (prefix->ipv6) {
        inet_ntop(AF_INET6, prefix->bytes, at, INET6_ADDRSTRLEN);
        return at + strlen(at);
    }
    for (int i = 0; i < 4; i++) {
        if (i)
            *at++ = '.';
        at = text_put_number(at, prefix->bytes[i]);
    }
    return at;
}

struct prefix_text prefix_format(const struct prefix *prefix)
{
    struct prefix_text out = {""};
    char *end = put_address(out.text, prefix);

    if (!prefix_is_address(prefix)) {
        *end = '/';
        text_put_number(end + 1, prefix->length);
    }
    return out;
}

bool prefix_is_address(const struct prefix *prefix)
{
    return prefix->length == address_bits(prefix);
}

bool prefix_is_loopback(const struct prefix *address)
{
    return address->ipv6 ? memcmp(address->bytes, &in6addr_loopback, sizeof(in6addr_loopback)) == 0
                         : address->bytes[0] == IN_LOOPBACKNET;
}

bool prefix_same(const struct prefix *a, const struct prefix *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

bool prefix_contains(const struct prefix *outer, const struct prefix *inner)
{
    struct prefix cut = prefix_cut(*inner, outer->length);

    return outer->ipv6 == inner->ipv6 && outer->length <= inner->length &&
           memcmp(outer->bytes, cut.bytes, sizeof(cut.bytes)) == 0;
}

bool prefix_overlaps(const struct prefix *a, const struct prefix *b)
{
    return prefix_contains(a, b) || prefix_contains(b, a);
}

bool prefix_list_contains(const prefix_list *list, const struct prefix *inner)
{
    vec_each (outer, list)
        if (prefix_contains(outer, inner))
            return true;
    return false;
}

struct prefix prefix_translate(const struct prefix *nat64, const struct prefix *ipv4)
{
    const unsigned reserved = 8; /* this byte stays zero, and the address goes round it */
    struct prefix translated = *nat64;
    unsigned at = nat64->length / 8U;
    unsigned length = (unsigned)nat64->length + ipv4->length;

    for (int i = 0; i < 4; i++) {
        at += at == reserved;
        translated.bytes[at++] = ipv4->bytes[i];
    }
    if (nat64->length <= 8 * reserved && length > 8 * reserved)
        length += 8;
    translated.length = (uint8_t)length;
    return translated;
}
