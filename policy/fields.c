#include "policy/fields.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "bpf/wire.h"

static const struct {
    const char *name;
    uint32_t number;
} protocols_by_name[] = {
    {"icmp", PROTO_ICMP},        {"igmp", 2},          {"tcp", PROTO_TCP},
    {"udp", PROTO_UDP},          {"dccp", PROTO_DCCP}, {"gre", 47},
    {"esp", PROTO_ESP},          {"ah", PROTO_AH},     {"icmpv6", PROTO_ICMPV6},
    {"ipv6-icmp", PROTO_ICMPV6}, {"sctp", PROTO_SCTP}, {"udplite", PROTO_UDPLITE},
};

/* Reads a port and the spaces around it. */
static bool take_port(const char **text, uint32_t *port)
{
    const char *start = *text + strspn(*text, " ");
    const char *at = start;

    for (*port = 0; isdigit((unsigned char)*at) && *port <= UINT16_MAX; at++)
        *port = *port * 10 + (uint32_t)(*at - '0');
    *text = at + strspn(at, " ");
    return at != start && *port <= UINT16_MAX;
}

static bool take_range(const char **text, struct range *range)
{
    if (!take_port(text, &range->first))
        return false;
    range->last = range->first;
    if (**text != '-')
        return true;
    ++*text;
    return take_port(text, &range->last);
}

int ports_parse(const char *text, range_list *ports, struct error *error)
{
    for (const char *at = text;; at++) {
        struct range range;

        if (!take_range(&at, &range) || (*at && *at != ','))
            return fail(error, EINVAL,
                        "bad port \"%.80s\" (use 0 to 65535, or a range like 8000-8010)", text);
        if (range.first > range.last)
            return fail(error, EINVAL, "reversed range in \"%.80s\" (did you mean \"%u-%u\"?)",
                        text, range.last, range.first);
        vec_push(ports, range);
        if (!*at)
            return 0;
    }
}

int protocol_parse(const char *text, range_list *protocols, struct error *error)
{
    struct suggestion suggestion = {.word = text};
    uint64_t number;

    if (text_same(text, "ip") || text_same(text, "any")) {
        vec_push(protocols, (struct range){0, UINT8_MAX});
        return 0;
    }

    bool known = text_to_number(text, UINT8_MAX, &number);

    for (size_t i = 0; i < COUNT_OF(protocols_by_name) && !known; i++) {
        known = text_same(text, protocols_by_name[i].name);
        number = protocols_by_name[i].number;
    }
    if (known) {
        vec_push(protocols, (struct range){(uint32_t)number, (uint32_t)number});
        return 0;
    }
    for (size_t i = 0; i < COUNT_OF(protocols_by_name); i++)
        suggestion_offer(&suggestion, protocols_by_name[i].name);
    return fail(error, EINVAL, "unknown protocol \"%.80s\"%s", text,
                suggestion.text[0] ? suggestion.text
                                   : " (use a name like tcp or udp, or a number up to 255)");
}

struct protocol_text protocol_format(uint32_t protocol)
{
    struct protocol_text result;

    for (size_t i = 0; i < COUNT_OF(protocols_by_name); i++) {
        if (protocols_by_name[i].number == protocol) {
            snprintf(result.text, sizeof(result.text), "%s", protocols_by_name[i].name);
            return result;
        }
    }
    snprintf(result.text, sizeof(result.text), "%u", protocol);
    return result;
}

int mark_parse(const char *text, uint32_t *value, uint32_t *mask, struct error *error)
{
    size_t size = strcspn(text, "/");
    AUTO_FREE char *first = memory_copy(text, size);
    uint64_t bits = UINT32_MAX;
    uint64_t number;

    if (!text_to_number(first, UINT32_MAX, &number) ||
        (text[size] && !text_to_number(text + size + 1, UINT32_MAX, &bits)) || !bits)
        return fail(error, EINVAL, "bad mark \"%.80s\" (write it like 7, 0x100 or 0x100/0xff00)",
                    text);
    if (number & ~bits)
        return fail(error, EINVAL,
                    "mark \"%.80s\" has bits outside its mask, so nothing matches it", text);
    *value = (uint32_t)number;
    *mask = (uint32_t)bits;
    return 0;
}

int prefixes_parse(const char *text, prefix_list *prefixes, struct error *error)
{
    struct prefix prefix;

    if (text_same(text, "any")) {
        vec_push(prefixes, (struct prefix){.ipv6 = false});
        vec_push(prefixes, (struct prefix){.ipv6 = true});
        return 0;
    }
    TRY(prefix_parse(text, &prefix, error));
    vec_push(prefixes, prefix);
    return 0;
}

bool range_list_has(const range_list *list, uint32_t value)
{
    vec_each (range, list)
        if (value >= range->first && value <= range->last)
            return true;
    return list->count == 0;
}
