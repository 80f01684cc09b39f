/* Looks a flow up in the index of layout.h. No branch here depends on the packet. */
#pragma once

#include "bpf/packet.h"

#define CACHE_LINE 64
#define STEPS_OF_LARGE_SEARCH 5

#define SEARCH_SETTING(packet, is_ipv6, field)            \
    ((is_ipv6) ? SETTING(packet, index.ipv6.search.field) \
               : SETTING(packet, index.ipv4.search.field))
#define SEARCH_TABLE(packet, is_ipv6, field, at)               \
    ((is_ipv6) ? TABLE_AT(packet, index.ipv6.search.field, at) \
               : TABLE_AT(packet, index.ipv4.search.field, at))

INLINE __u64 search_slot(struct packet *packet, __u64 key, bool ipv6)
{
    if (!ipv6) {
        APPLY_SETTING(packet, key, >>=, index.ipv4.search.shift);
        return key;
    }

    __u64 slot = key - SETTING(packet, index.ipv6.search.base);
    __u64 last = SETTING(packet, index.ipv6.search.last_slot);

    APPLY_SETTING(packet, slot, >>=, index.ipv6.search.shift);
    return slot + ((last - slot) & mask_if_less(last, slot));
}

/* A search's loads wait for each other. Asking for their lines ahead lets the misses overlap. */
INLINE void touch(const __u8 *at)
{
    (void)*(const volatile __u8 *)at;
}

INLINE __u64 line_by_search(struct packet *packet, const __u8 *remote, bool ipv6)
{
    const __u64 width = ipv6 ? sizeof(__u64) : sizeof(__u32);
    __u64 key = ipv6 ? load_be64(remote) : load_be32(remote);
    __u64 slot = search_slot(packet, key, ipv6);
    __u64 steps = SEARCH_SETTING(packet, ipv6, steps);

    KEEP(slot);
    if (UNLIKELY(slot > SEARCH_SETTING(packet, ipv6, last_slot)))
        return LINE_UNSURE;

    __u64 first = LOAD(__u32, SEARCH_TABLE(packet, ipv6, slots, slot * sizeof(__u32)));

    KEEP(first);
    if (UNLIKELY(first >= SEARCH_SETTING(packet, ipv6, start_count)))
        return LINE_UNSURE;

    const __u8 *starts = SEARCH_TABLE(packet, ipv6, starts, first * width);
    const __u8 *lines = SEARCH_TABLE(packet, ipv6, lines, first * sizeof(__u16));
    const __u8 *found = starts;
    __u64 after = key + 1;

    if (steps >= STEPS_OF_LARGE_SEARCH) {
        touch(lines);
        touch(starts);
    }
    if (ipv6 && steps >= STEPS_OF_LARGE_SEARCH)
        touch(starts + CACHE_LINE);
#pragma GCC unroll 10
    for (__u64 step = SEARCH_MAX_STEPS; step > 0; step--) {
        __u64 stride = width << (step - 1);

        KEEP(steps);
        if (steps >= step)
            found += stride &
                     mask_if_less(ipv6 ? LOAD(__u64, found + stride) : LOAD(__u32, found + stride),
                                  after);
    }

    __u64 at = (__u64)(found - starts) / (width / sizeof(__u16));

    KEEP(at);
    return LOAD(__u16, lines + (at & ((sizeof(__u16) << SEARCH_MAX_STEPS) - 1)));
}

/* Adds the two apart: seeing the zeros, the compiler would join them by OR, after which Linux 6.1
 * knows no bounds. */
INLINE __u64 entry_of(const __u8 *table, __u64 high, int bits, __u64 low)
{
    table += low;
    KEEP(table);
    return table[high << bits];
}

INLINE __u64 line_by_ipv4_strides(struct packet *packet, const __u8 *remote, __u64 method)
{
    __u64 next = *TABLE_AT(packet, index.ipv4.strides.top, LOAD(__u16, remote));

    if (method > INDEX_STRIDES)
        next = entry_of(TABLE(packet, index.ipv4.strides.nodes[0]), next, 8, remote[2]);
    if (method > INDEX_STRIDES + 1)
        next = entry_of(TABLE(packet, index.ipv4.strides.nodes[1]), next, 8, remote[3]);
    return next;
}

INLINE __u64 line_by_ipv6_strides(struct packet *packet, const __u8 *remote, __u64 method)
{
    __u64 next = *TABLE_AT(packet, index.ipv6.strides.top,
                           LOAD(__u16, remote + SETTING(packet, index.ipv6.strides.top_at)));

    if (method > INDEX_STRIDES)
        next = entry_of(TABLE(packet, index.ipv6.strides.nodes[0]), next, 8,
                        remote[SETTING(packet, index.ipv6.strides.node_at[0])]);
    if (method > INDEX_STRIDES + 1)
        next = entry_of(TABLE(packet, index.ipv6.strides.nodes[1]), next, 8,
                        remote[SETTING(packet, index.ipv6.strides.node_at[1])]);

    const struct prefix_leaf *leaf = (const void *)TABLE_AT(packet, index.ipv6.strides.leaves,
                                                            next * sizeof(struct prefix_leaf));
    __u64 differs = ((LOAD(__u64, remote) ^ leaf->prefix[0]) & leaf->mask[0]) |
                    ((LOAD(__u64, remote + 8) ^ leaf->prefix[1]) & leaf->mask[1]);
    __u64 negated = -differs;

    KEEP(negated);
    differs |= negated;
    KEEP(differs);
    return leaf->lines[differs >> 63];
}

INLINE __u64 index_method(struct packet *packet, bool ipv6)
{
    return ipv6 ? SETTING(packet, index.ipv6.method) : SETTING(packet, index.ipv4.method);
}

INLINE __u64 index_line(struct packet *packet, const __u8 *remote, bool ipv6)
{
    __u64 method = index_method(packet, ipv6);

    if (LIKELY(method >= INDEX_STRIDES))
        return ipv6 ? line_by_ipv6_strides(packet, remote, method)
                    : line_by_ipv4_strides(packet, remote, method);
    return method == INDEX_SEARCH ? line_by_search(packet, remote, ipv6) : LINE_UNSURE;
}

/* For TCP and UDP, of which only UDP has an odd number. */
INLINE __u64 index_column(struct packet *packet, __u64 protocol, const __u8 *port)
{
    return entry_of(TABLE(packet, index.columns), protocol & 1, 16, LOAD(__u16, port));
}

INLINE __u64 index_cell(struct packet *packet, __u64 line, __u64 column, __u64 list)
{
    APPLY_SETTING(packet, line, *=, index.width);
    APPLY_SETTING(packet, list, *=, index.plane);
    list += column + line;
    APPLY_SETTING(packet, list, &=, index.cell_mask);
    return *TABLE_AT(packet, index.cells, list);
}

/* Where the diagram goes on. */
INLINE __u32 index_ref(struct packet *packet, __u64 line)
{
    KEEP(line);
    return LOAD(__u32, TABLE_AT(packet, index.refs, (line & 0xffff) * sizeof(__u32)));
}
