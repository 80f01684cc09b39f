/*
 * The backstop at netfilter's last hook, for Linux 6.4 and later: it drops what would leave by a
 * cellular interface that has no gate yet. loader/datapath/backstop.h has the rules.
 */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/backstop.h"
#include "bpf/wire.h"

char program_license[] SEC("license") = "Dual MIT/GPL";

enum {
    VERDICT_DROP,
    VERDICT_ACCEPT,
    FAMILY_IPV6 = 10,
    NAME_SIZE = 16,
    NO_ROW = 0xff,
};

/* As much of the kernel's types as is read. libbpf finds the members in the running kernel. */
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kobject {
    const char *name;
};

struct device {
    struct kobject kobj;
    struct device *parent;
};

struct net_device {
    char name[NAME_SIZE];
    int ifindex;
    struct device dev;
};

struct nf_hook_state {
    __u8 pf;
    struct net_device *out;
};

struct sk_buff {
    unsigned char *head;
    __u16 network_header;
};

struct bpf_nf_ctx {
    const struct nf_hook_state *state;
    struct sk_buff *skb;
};

#pragma clang attribute pop

/* The loader gives it its real size. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(max_entries, 1);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct backstop_key));
    __uint(value_size, sizeof(__u8));
} rules_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct backstop_cache));
} cache_map SEC(".maps");

/* Returns the value, or NO_ROW. */
INLINE __u32 find(struct backstop_key *key, enum backstop_kind kind, __u32 size)
{
    key->bits = 8 * (sizeof(key->kind) + size);
    key->kind = kind;

    const __u8 *value = bpf_map_lookup_elem(&rules_map, key);
    __u32 found = value ? *value : NO_ROW;

    KEEP(found);
    return found;
}

INLINE bool is_held(struct net_device *link, struct backstop_key *key)
{
    int index = link->ifindex;

    __builtin_memcpy(key->bytes, &index, sizeof(index));

    __u32 seen = find(key, BACKSTOP_INDEX, sizeof(index));

    if (seen == BACKSTOP_SPARED)
        return false;
    __builtin_memcpy(key->bytes, __builtin_assume_aligned(link->name, 8), NAME_SIZE);

    __u32 named = find(key, BACKSTOP_NAME, NAME_SIZE);

    if (named != NO_ROW || seen != NO_ROW)
        return named == BACKSTOP_HELD;
    return bpf_probe_read_kernel_str(key->bytes, sizeof(key->bytes), link->dev.parent->kobj.name) >
               0 &&
           find(key, BACKSTOP_DEVICE, sizeof(key->bytes)) != NO_ROW;
}

INLINE bool is_spared(const struct bpf_nf_ctx *context, struct backstop_key *key)
{
    const __u8 *start = context->skb->head + context->skb->network_header;
    _Alignas(8) __u8 ip[IPV6_SIZE + 1];

    if (bpf_probe_read_kernel(ip, sizeof(ip), start) < 0)
        return false;
    if (context->state->pf != FAMILY_IPV6) {
        __builtin_memcpy(key->bytes, ip + IPV4_DESTINATION, 4);
        return find(key, BACKSTOP_IPV4, 4) != NO_ROW;
    }
    if (ip[IPV6_NEXT] == PROTO_ICMPV6 && ip[IPV6_HOPS] == DISCOVERY_HOPS &&
        ip[IPV6_SIZE] >= DISCOVERY_FIRST && ip[IPV6_SIZE] <= DISCOVERY_LAST)
        return true;
    __builtin_memcpy(key->bytes, ip + IPV6_DESTINATION, 16);
    return find(key, BACKSTOP_IPV6, 16) != NO_ROW;
}

SEC("netfilter")
int dataoff_stop(struct bpf_nf_ctx *context)
{
    const struct backstop_cache *cache = bpf_map_lookup_elem(&cache_map, &(__u32){0});
    int index = context->state->out->ifindex;

    if (LIKELY(cache && cache->gated[index & (BACKSTOP_CACHE_SIZE - 1)] == index))
        return VERDICT_ACCEPT;

    _Alignas(8) struct backstop_key key = {0};

    return is_held(context->state->out, &key) && !is_spared(context, &key) ? VERDICT_DROP
                                                                           : VERDICT_ACCEPT;
}
