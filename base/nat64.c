#include "base/nat64.h"

const uint8_t nat64_lengths[] = {96, 64, 56, 48, 40, 32};

const struct prefix nat64_well_known = {{0x00, 0x64, 0xff, 0x9b}, 96, true};

bool nat64_is_valid(const struct prefix *prefix)
{
    return prefix->ipv6 && memchr(nat64_lengths, prefix->length, sizeof(nat64_lengths));
}

bool nat64_is_safe(const struct prefix *prefix)
{
    static const struct prefix spaces[] = {
        {{0x20}, 3, true}, {{0xfc}, 7, true}, {{0x00, 0x64, 0xff, 0x9b}, 32, true}};

    for (size_t i = 0; i < COUNT_OF(spaces); i++)
        if (prefix_contains(&spaces[i], prefix))
            return nat64_is_valid(prefix);
    return false;
}

static int by_length(const void *left, const void *right)
{
    const struct prefix *a = left;
    const struct prefix *b = right;

    return a->length != b->length ? ORDER(b->length, a->length) : memcmp(a, b, sizeof(*a));
}

void nat64_add(prefix_list *prefixes, const struct prefix *prefix)
{
    vec_each (known, prefixes)
        if (prefix_same(known, prefix))
            return;
    vec_push(prefixes, *prefix);
    vec_sort(prefixes, by_length);
}

unsigned nat64_place(const struct prefix *nat64, unsigned byte)
{
    unsigned first = nat64->length / 8U;

    return first + byte + (first <= NAT64_RESERVED_BYTE && first + byte >= NAT64_RESERVED_BYTE);
}

bool nat64_extract(const struct prefix *nat64, const struct prefix *address, struct prefix *ipv4)
{
    uint8_t bytes[4];

    if (!prefix_contains(nat64, address) ||
        address->bytes[NAT64_RESERVED_BYTE] != nat64->bytes[NAT64_RESERVED_BYTE])
        return false;
    for (unsigned i = 0; i < sizeof(bytes); i++)
        bytes[i] = address->bytes[nat64_place(nat64, i)];
    *ipv4 = prefix_of_address(bytes, false);
    return true;
}

struct prefix nat64_untranslated(const prefix_list *prefixes, const struct prefix *address)
{
    struct prefix ipv4;

    vec_each (nat64, prefixes)
        if (address->ipv6 && nat64_extract(nat64, address, &ipv4))
            return ipv4;
    return *address;
}

void nat64_add_translated(const prefix_list *prefixes, prefix_list *list)
{
    for (size_t i = 0, count = list->count; i < count; i++) {
        struct prefix own = list->at[i];

        vec_each (nat64, prefixes)
            if (!own.ipv6)
                vec_push(list, prefix_translate(nat64, &own));
    }
}
