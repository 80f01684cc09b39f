/*
 * The socket filter of a signalling source. It keeps users' traffic out of the socket's queue:
 * what has the wrong port, what this host forwards, and what a pool's address sends or gets.
 * `sip` is users' traffic, so it goes by SIP's ports, and takes ESP only with a P-CSCF.
 *
 * A later fragment has no port, so it follows its first. Each first fragment leaves a fingerprint
 * in one of two tables, by its verdict, so that no flood of refused ones can push out a wanted one.
 *
 * Two kinds of packet are doubtful, and each has a small allowance for every second: a fragment
 * that overtook its first, which may be signalling; and a packet from a sender that is no peer,
 * which the daemon only counts.
 */
#include <linux/bpf.h>
#include <linux/if_packet.h>

#include <bpf/bpf_helpers.h>

#include "bpf/hash.h"
#include "bpf/mirror.h"
#include "bpf/tap.h"

#define LOOPBACK 1 /* its index in every namespace */
#define MOST_EXTENSIONS 8
#define SLOT_BITS 12
#define SECOND_NS 1000000000
#define ALLOWANCE (256 << 10)
#define OVERHEAD 1024 /* about what the kernel charges for a packet, besides its bytes */

char program_license[] SEC("license") = "Dual MIT/GPL";

const volatile struct tap_config settings;

/* The loader sets its size. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct tap_key));
    __uint(value_size, 1);
} prefixes_map SEC(".maps");

/* CPUs share these without a lock. A race lets a packet too many in, or makes one doubtful. */
struct allowance {
    __u64 since_ns;
    __u64 spent;
} for_orphans, for_non_peers;

__u64 wanted[1 << SLOT_BITS];
__u64 refused[1 << SLOT_BITS];

struct head {
    __u8 from[16];
    __u8 to[16];
    __u32 ipv6;
    __u32 protocol;
    __u32 size;
    __u32 id;
    __u32 offset; /* of the fragment */
    __u32 has_more;
} __attribute__((aligned(8)));

/* A packet socket's filter starts at the IP header, and a UDP socket's after it. */
INLINE bool load(struct __sk_buff *skb, __u32 at, void *to, __u32 size)
{
    return settings.is_udp_socket
               ? bpf_skb_load_bytes_relative(skb, at, to, size, BPF_HDR_START_NET) == 0
               : bpf_skb_load_bytes(skb, at, to, size) == 0;
}

INLINE bool read_ipv4(struct __sk_buff *skb, struct head *head)
{
    __u8 bytes[IPV4_SIZE] __attribute__((aligned(8)));

    if (!load(skb, 0, bytes, sizeof(bytes)))
        return false;
    __builtin_memcpy(head->from, bytes + IPV4_SOURCE, 4);
    __builtin_memcpy(head->to, bytes + IPV4_DESTINATION, 4);
    head->protocol = bytes[IPV4_PROTOCOL];
    head->size = (bytes[0] & 0xfU) * 4;
    head->id = head->protocol << 16 | load_be16(bytes + IPV4_ID);
    head->offset = load_be16(bytes + IPV4_FRAGMENT) & IPV4_OFFSET_MASK;
    head->has_more = load_be16(bytes + IPV4_FRAGMENT) & IPV4_MORE_FRAGMENTS;
    return true;
}

INLINE bool read_ipv6(struct __sk_buff *skb, struct head *head)
{
    __u8 bytes[IPV6_SIZE] __attribute__((aligned(8)));

    if (!load(skb, 0, bytes, sizeof(bytes)))
        return false;
    __builtin_memcpy(head->from, bytes + IPV6_SOURCE, 16);
    __builtin_memcpy(head->to, bytes + IPV6_DESTINATION, 16);
    head->ipv6 = true;
    head->protocol = bytes[IPV6_NEXT];
    head->size = IPV6_SIZE;
    for (int count = 0; count < MOST_EXTENSIONS && !settings.is_udp_socket; count++) {
        __u32 type = head->protocol;

        if (head->offset || !is_extension(type))
            break;
        if (!load(skb, head->size, bytes, 8))
            return false;
        head->protocol = bytes[0];
        head->size += 8;
        if (type != PROTO_FRAGMENT) {
            head->size += bytes[1] * (type == PROTO_AH ? 4U : 8U);
            continue;
        }
        head->offset = load_be16(bytes + 2) >> 3;
        head->has_more = bytes[3] & 1;
        head->id = load_be32(bytes + 4);
    }
    return true;
}

INLINE bool is_among(__u16 list, const struct head *head, const __u8 *address)
{
    struct tap_key key = {.length = TAP_KEY_BITS + 128, .list = list, .ipv6 = (__u16)head->ipv6};

    __builtin_memcpy(key.address, address, sizeof(key.address));
    return bpf_map_lookup_elem(&prefixes_map, &key);
}

INLINE bool is_sip_port(const __u8 *port)
{
    return load_be16(port) >= settings.first_sip_port && load_be16(port) <= settings.last_sip_port;
}

INLINE bool fits_sip(struct __sk_buff *skb, const struct head *head)
{
    __u8 ports[4] __attribute__((aligned(4)));

    if (head->protocol == PROTO_ESP)
        return is_among(TAP_PCSCFS, head, head->to);
    if (head->protocol != PROTO_UDP && head->protocol != PROTO_TCP)
        return head->offset && head->ipv6 && is_extension(head->protocol);
    return head->offset || (load(skb, head->size, ports, sizeof(ports)) &&
                            (is_sip_port(ports) || is_sip_port(ports + 2)));
}

/* For a later fragment: whether its first may fit. */
INLINE bool fits_source(struct __sk_buff *skb, const struct head *head)
{
    bool is_udp = head->protocol == PROTO_UDP;
    bool is_tcp = head->protocol == PROTO_TCP;
    __u32 port = is_udp ? settings.udp_port : is_tcp ? settings.tcp_port : 0;
    __u8 ports[4] __attribute__((aligned(4)));

    if (settings.is_mirror)
        return head->protocol == PROTO_GRE ||
               (is_udp && (head->offset || (load(skb, head->size, ports, sizeof(ports)) &&
                                            is_mirror_port(load_be16(ports + 2)))));
    if (settings.last_sip_port)
        return fits_sip(skb, head);
    if (settings.is_udp_socket || (is_tcp && settings.takes_all_tcp) ||
        (head->protocol == PROTO_SCTP && settings.takes_all_sctp))
        return true;
    if (head->offset)
        return port || (head->ipv6 && is_extension(head->protocol));
    return port && load(skb, head->size, ports, sizeof(ports)) &&
           (load_be16(ports + 2) == port ||
            (load_be16(ports) == port && !(is_udp && settings.is_one_way)));
}

/* This host may have an address in a pool, and listen or send there. */
INLINE bool is_subscribers(const struct __sk_buff *skb, const struct head *head)
{
    if (settings.is_udp_socket)
        return skb->ingress_ifindex != LOOPBACK && is_among(TAP_POOLS, head, head->from);
    return is_among(TAP_POOLS, head, head->from) || is_among(TAP_POOLS, head, head->to);
}

/* What leaves is this host's own, so there the peer may be the receiver. */
INLINE bool is_believed(const struct __sk_buff *skb, const struct head *head)
{
    return !settings.has_peers || is_among(TAP_PEERS, head, head->from) ||
           (skb->pkt_type == PACKET_OUTGOING && is_among(TAP_PEERS, head, head->to));
}

INLINE bool spend(struct allowance *allowance, const struct __sk_buff *skb)
{
    __u64 now_ns = bpf_ktime_get_ns();

    if (now_ns > allowance->since_ns + SECOND_NS)
        *allowance = (struct allowance){.since_ns = now_ns};
    if (allowance->spent >= ALLOWANCE)
        return false;
    allowance->spent += skb->len + OVERHEAD;
    return true;
}

INLINE bool takes(struct __sk_buff *skb, const struct head *head)
{
    bool is_candidate = fits_source(skb, head) && !is_subscribers(skb, head);
    bool is_wanted = is_candidate && is_believed(skb, head);

    if (!settings.is_udp_socket && (head->offset || head->has_more)) {
        __u64 print = hash_address(hash_address(head->id, head->from), head->to) | 1;
        __u64 slot = print >> (64 - SLOT_BITS);

        KEEP(slot);
        slot &= (1 << SLOT_BITS) - 1;
        if (head->offset)
            return is_wanted &&
                   (wanted[slot] == print || (refused[slot] != print && spend(&for_orphans, skb)));
        if (is_wanted) {
            wanted[slot] = print;
        } else {
            refused[slot] = print;
            if (wanted[slot] == print) /* the id has come round */
                wanted[slot] = 0;
        }
    }
    return is_wanted || (is_candidate && !settings.last_sip_port && spend(&for_non_peers, skb));
}

SEC("socket")
int dataoff_tap(struct __sk_buff *skb)
{
    __u32 type = bpf_ntohs((__u16)skb->protocol);
    struct head head = {0};

    /* After NAT, what is forwarded looks like this host's own. On loopback it comes in again. */
    if (skb->pkt_type == PACKET_OUTGOING &&
        ((skb->ingress_ifindex && !settings.takes_forwarded) || skb->ifindex == LOOPBACK))
        return 0;
    if (type == TYPE_IPV4 ? !read_ipv4(skb, &head) : type != TYPE_IPV6 || !read_ipv6(skb, &head))
        return 0;
    return takes(skb, &head) ? (int)skb->len : 0;
}
