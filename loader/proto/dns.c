#include "loader/proto/dns.h"

#include <sys/select.h> /* ares.h needs it first */

#include <ares.h>
#include <string.h>

#include "base/text.h"

#define IS_ANSWER 0x8000
#define OPCODE_AND_RCODE 0x780f
#define NO_SUCH_NAME 3

static void add(struct dns_message *message, const void *address, bool ipv6, int ttl)
{
    if (message->count < DNS_MAX_ADDRESSES)
        message->addresses[message->count++] =
            (struct dns_address){prefix_of_address(address, ipv6), ttl < 0 ? 0 : (uint32_t)ttl};
}

static void read_addresses(struct reader bytes, struct dns_message *message)
{
    struct ares_addrttl ipv4[DNS_MAX_ADDRESSES];
    struct ares_addr6ttl ipv6[DNS_MAX_ADDRESSES];
    int count = DNS_MAX_ADDRESSES;

    if (ares_parse_a_reply(bytes.at, (int)bytes.left, NULL, ipv4, &count) == ARES_SUCCESS)
        for (int i = 0; i < count; i++)
            add(message, &ipv4[i].ipaddr, false, ipv4[i].ttl);
    count = DNS_MAX_ADDRESSES;
    if (ares_parse_aaaa_reply(bytes.at, (int)bytes.left, NULL, ipv6, &count) == ARES_SUCCESS)
        for (int i = 0; i < count; i++)
            add(message, &ipv6[i].ip6addr, true, ipv6[i].ttl);
}

bool dns_decode(struct reader bytes, struct dns_message *message)
{
    struct reader header = bytes;
    char *name;
    long size;

    message->id = reader_u16(&header);
    message->count = 0;

    uint16_t flags = reader_u16(&header);

    message->is_answer = flags & IS_ANSWER;
    message->has_failed = flags & OPCODE_AND_RCODE && (flags & OPCODE_AND_RCODE) != NO_SUCH_NAME;
    if (reader_number(&header, 8) >> 48 != 1 || !header.left ||
        ares_expand_name(header.at, bytes.at, (int)bytes.left, &name, &size) != ARES_SUCCESS)
        return false;

    /* c-ares escapes a dot inside a label, and no host has one. */
    bool fits = strlen(name) < sizeof(message->name) && !strchr(name, '\\');

    if (fits) {
        memcpy(message->name, name, strlen(name) + 1);
        text_lower(message->name);
    }
    ares_free_string(name);
    if (fits && message->is_answer && !(flags & OPCODE_AND_RCODE))
        read_addresses(bytes, message);
    return fits;
}
