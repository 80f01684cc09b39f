#include "tests/support/packets.h"

#include <arpa/inet.h>
#include <assert.h>
#include <string.h>

void bytes_add(struct bytes *bytes, const void *more, size_t size)
{
    assert(bytes->size + size <= PACKET_CAPACITY);
    if (more)
        memcpy(bytes->at + bytes->size, more, size);
    else
        memset(bytes->at + bytes->size, 0, size);
    bytes->size += size;
}

void bytes_add_number(struct bytes *bytes, uint64_t number, size_t size)
{
    while (size--)
        bytes_add(bytes, &(uint8_t){(uint8_t)(number >> 8 * size)}, 1);
}

static void add_address(struct bytes *bytes, const char *text, bool ipv6)
{
    uint8_t address[16];
    int parsed = inet_pton(ipv6 ? AF_INET6 : AF_INET, text, address);

    assert(parsed == 1);
    bytes_add(bytes, address, ipv6 ? 16 : 4);
}

static struct bytes transport(const struct packet_plan *plan)
{
    struct bytes out = {0};

    if (plan->fragment_offset) {
        bytes_add(&out, NULL, plan->payload);
        return out;
    }
    if (plan->protocol == IPPROTO_ICMP || plan->protocol == IPPROTO_ICMPV6) {
        bytes_add_number(&out, (uint64_t)plan->to_port << 56, 8);
    } else {
        bytes_add_number(&out, plan->from_port, 2);
        bytes_add_number(&out, plan->to_port, 2);
        bytes_add_number(&out, plan->protocol == IPPROTO_UDP ? (8U + plan->payload) << 16 : 0, 4);
    }
    if (plan->protocol == IPPROTO_TCP)
        bytes_add(&out, (uint8_t[12]){[4] = 0x50, 0x10}, 12);
    if (plan->quoted)
        bytes_add(&out, plan->quoted->at, plan->quoted->size);
    bytes_add(&out, NULL, plan->payload);
    return out;
}

static struct bytes ipv4_packet(const struct packet_plan *plan, const struct bytes *body)
{
    size_t header = 20 + (plan->options ? plan->options->size : 0);
    struct bytes out = {0};

    bytes_add_number(&out, (0x40 | header / 4) << 8, 2);
    bytes_add_number(&out, header + body->size, 2);
    bytes_add_number(&out, plan->fragment_id, 2);
    bytes_add_number(&out, (unsigned)plan->more_fragments << 13 | plan->fragment_offset, 2);
    bytes_add_number(&out, plan->hop_limit ? plan->hop_limit : 64, 1);
    bytes_add_number(&out, (uint32_t)plan->protocol << 16, 3);
    add_address(&out, plan->from ? plan->from : "10.45.0.2", false);
    add_address(&out, plan->to, false);
    if (plan->options)
        bytes_add(&out, plan->options->at, plan->options->size);
    bytes_add(&out, body->at, body->size);
    return out;
}

static struct bytes ipv6_packet(const struct packet_plan *plan, const struct bytes *body)
{
    bool is_fragment = plan->fragment_id || plan->fragment_offset || plan->more_fragments;
    uint8_t last = is_fragment ? IPPROTO_FRAGMENT : plan->protocol;
    size_t count = plan->extension_count;
    struct bytes out = {0};

    bytes_add_number(&out, 0x60000000, 4);
    bytes_add_number(&out, 8 * (count + is_fragment) + body->size, 2);
    bytes_add_number(&out, count ? plan->extensions[0] : last, 1);
    bytes_add_number(&out, plan->hop_limit ? plan->hop_limit : 64, 1);
    add_address(&out, plan->from ? plan->from : "2001:db8:cafe::2", true);
    add_address(&out, plan->to, true);
    for (size_t i = 1; i <= count; i++)
        bytes_add(&out, (uint8_t[8]){i < count ? plan->extensions[i] : last}, 8);
    if (is_fragment) {
        bytes_add_number(&out, (uint32_t)plan->protocol << 8, 2);
        bytes_add_number(&out, (uint32_t)plan->fragment_offset << 3 | plan->more_fragments, 2);
        bytes_add_number(&out, plan->fragment_id, 4);
    }
    bytes_add(&out, body->at, body->size);
    return out;
}

struct bytes ip_packet(const struct packet_plan *plan)
{
    struct bytes body = transport(plan);

    return strchr(plan->to, ':') ? ipv6_packet(plan, &body) : ipv4_packet(plan, &body);
}

struct bytes ethernet_frame(const struct bytes *payload, int tags, uint16_t type)
{
    struct bytes out = {0};

    bytes_add_number(&out, 0x020000000001, 6);
    bytes_add_number(&out, 0x020000000002, 6);
    for (int tag = tags; tag > 0; tag--)
        bytes_add_number(&out, tag == 2 ? 0x88a80007 : 0x81000008, 4);
    if (!type)
        type = payload->at[0] >> 4 == 6 ? 0x86dd : 0x0800;
    bytes_add_number(&out, type, 2);
    bytes_add(&out, payload->at, payload->size);
    return out;
}
