/* Protocol numbers, header offsets, and loads that work in BPF and natively. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>

#define INLINE static inline __attribute__((always_inline))
#define OUT_OF_LINE static __attribute__((noinline, unused))
#define LIKELY(x) __builtin_expect(!!(x), 1)
#define UNLIKELY(x) __builtin_expect(!!(x), 0)

#ifdef __bpf__
/* Makes the compiler test and use the same register, which is all that the verifier follows. */
#define KEEP(x) __asm__ volatile("" : "+r"(x))
#define ROLLED _Pragma("clang loop unroll(disable)")
#define LOAD(type, at) (*(const type *)(at))
/* The verifier checks a global function once, whoever calls it. Its packet is a hook_context. */
#define VERIFIED_ONCE __attribute__((noinline))
#else
#define KEEP(x) ((void)0)
#define VERIFIED_ONCE OUT_OF_LINE
#define ROLLED
#define LOAD(type, at)                                 \
    __extension__({                                    \
        type loaded;                                   \
        __builtin_memcpy(&loaded, at, sizeof(loaded)); \
        loaded;                                        \
    })
#endif

/* For a function of role ue that takes the context, which a kernel without BTF cannot recognise. */
#if WITH_KERNEL_BTF
#define ONCE_IF_BTF VERIFIED_ONCE
#define FORGOTTEN(value) (value)
#else
#define ONCE_IF_BTF OUT_OF_LINE

/* Such a function is then verified anew for each value that it is given, unless that went through
 * here. */
VERIFIED_ONCE __u32 forget_value(__u32 value)
{
    __asm__ volatile("" : "+r"(value));
    return value;
}

#define FORGOTTEN(value) forget_value(value)
#endif

/* All ones if `a` is less than `b`, and else zero. They must be less than 2^63 apart. */
INLINE __u64 mask_if_less(__u64 a, __u64 b)
{
    __s64 mask = (__s64)(a - b);

    KEEP(mask);
    mask >>= 63;
    KEEP(mask);
    return (__u64)mask;
}

/* The same for any two numbers. */
INLINE __u64 mask_if_below(__u64 a, __u64 b)
{
    return mask_if_less(a >> 1, (b >> 1) + (~a & b & 1));
}

enum {
    ETHERNET_TYPE = 12,
    ETHERNET_SIZE = 14,
    VLAN_SIZE = 4,
    VLAN_MAX_TAGS = 2,

    IPV4_LENGTH = 2,
    IPV4_ID = 4,
    IPV4_FRAGMENT = 6,
    IPV4_TTL = 8,
    IPV4_PROTOCOL = 9,
    IPV4_SOURCE = 12,
    IPV4_DESTINATION = 16,
    IPV4_SIZE = 20,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,

    IPV6_LENGTH = 4,
    IPV6_NEXT = 6,
    IPV6_HOPS = 7,
    IPV6_SOURCE = 8,
    IPV6_DESTINATION = 24,
    IPV6_SIZE = 40,

    TCP_DATA_OFFSET = 12,
    TCP_SIZE = 20,
    UDP_LENGTH = 4,
    UDP_SIZE = 8,
    ICMP_SIZE = 8,
    ESP_SIZE = 8,
};

#define PORT_DNS 53
#define PORT_DHCP_SERVER 67
#define PORT_DHCP_CLIENT 68
#define PORT_DHCPV6_CLIENT 546
#define PORT_DHCPV6_SERVER 547
#define PORT_GTPU 2152
#define PORT_ESP 4500 /* ESP in UDP (RFC 3948) */

enum dns_type {
    DNS_A = 1,
    DNS_CNAME = 5,
    DNS_SOA = 6,
    DNS_AAAA = 28,
    DNS_SRV = 33,
    DNS_NAPTR = 35,
    DNS_DNAME = 39,
    DNS_OPT = 41,
    DNS_DS = 43,
    DNS_DNSKEY = 48,
    DNS_SVCB = 64,
    DNS_HTTPS = 65,
};

/* TS 29.281 5.1 */
enum {
    GTPU_SIZE = 8,
    GTPU_VERSION_MASK = 0xf0,
    GTPU_VERSION = 0x30,
    GTPU_HAS_OPTIONS = 0x07,
    GTPU_HAS_EXTENSION = 0x04,
    GTPU_USER_PACKET = 0xff,
};

enum ethertype {
    TYPE_IPV4 = 0x0800,
    TYPE_ARP = 0x0806,
    TYPE_VLAN = 0x8100,
    TYPE_IPV6 = 0x86dd,
    TYPE_SERVICE_VLAN = 0x88a8,
    TYPE_NONE = 0xffff,
};

enum protocol {
    PROTO_HOP_BY_HOP = 0,
    PROTO_ICMP = 1,
    PROTO_IPV4 = 4,
    PROTO_TCP = 6,
    PROTO_UDP = 17,
    PROTO_DCCP = 33,
    PROTO_IPV6 = 41,
    PROTO_ROUTING = 43,
    PROTO_FRAGMENT = 44,
    PROTO_ESP = 50,
    PROTO_AH = 51,
    PROTO_ICMPV6 = 58,
    PROTO_NONE = 59,
    PROTO_DESTINATION_OPTIONS = 60,
    PROTO_SCTP = 132,
    PROTO_UDPLITE = 136,
};

INLINE __u32 load_be16(const __u8 *at)
{
    return bpf_ntohs(LOAD(__u16, at));
}

INLINE __u32 load_be32(const __u8 *at)
{
    return bpf_ntohl(LOAD(__u32, at));
}

INLINE __u64 load_be64(const __u8 *at)
{
    return bpf_be64_to_cpu(LOAD(__u64, at));
}

INLINE bool protocol_has_ports(__u32 protocol)
{
    return protocol == PROTO_TCP || protocol == PROTO_UDP || protocol == PROTO_SCTP ||
           protocol == PROTO_DCCP || protocol == PROTO_UDPLITE;
}

INLINE bool is_extension(__u32 protocol)
{
    return protocol == PROTO_HOP_BY_HOP || protocol == PROTO_ROUTING ||
           protocol == PROTO_FRAGMENT || protocol == PROTO_AH ||
           protocol == PROTO_DESTINATION_OPTIONS;
}

INLINE bool type_is_vlan(__u32 type)
{
    return type == TYPE_VLAN || type == TYPE_SERVICE_VLAN;
}

/* A raw-IP frame has only its version to say what it is. */
INLINE __u32 type_of_raw_ip(__u8 first_byte)
{
    if (first_byte >> 4 == 4)
        return TYPE_IPV4;
    return first_byte >> 4 == 6 ? TYPE_IPV6 : TYPE_NONE;
}

/* A validating resolver asks these of every zone from the root down (RFC 4035 5). */
INLINE bool dns_asks_for_keys(__u32 type)
{
    return type == DNS_DS || type == DNS_DNSKEY;
}

/*
 * Whether a question below a name is about that name's services: NAPTR (RFC 3403), or one such as
 * SRV of _sip._udp.NAME (RFC 2782, RFC 9460 2.3). `first` is the first letter of its name.
 */
INLINE bool dns_asks_for_service(__u32 type, __u8 first)
{
    return type == DNS_NAPTR || (first == '_' && (type == DNS_SRV || type == DNS_SVCB ||
                                                  type == DNS_HTTPS || dns_asks_for_keys(type)));
}
