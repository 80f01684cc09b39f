#include "loader/proto/discovery.h"

#include "base/nat64.h"

#define ROUTER_ADVERTISEMENT 134
#define ADVERTISEMENT_REST 14 /* of its header, after the type and the code */
#define OPTION_UNIT 8
#define OPTION_RDNSS 25
#define OPTION_PREF64 38
#define PREF64_BYTES 12
#define PREF64_CODE_BITS 3

static const struct prefix link_local = {{0xfe, 0x80}, 10, true};

void discovery_free(struct discovery *discovery)
{
    vec_free(&discovery->nat64.named);
    vec_free(&discovery->nat64.withdrawn);
    vec_free(&discovery->dns.named);
    vec_free(&discovery->dns.withdrawn);
}

static void offer(struct offers *offers, const struct prefix *prefix, uint32_t lifetime)
{
    prefix_list *list = lifetime ? &offers->named : &offers->withdrawn;

    vec_push(list, *prefix);
}

/* An option of another size, or with an unknown length code, is ignored (RFC 8781 4). */
static void read_pref64(struct reader option, struct offers *offers)
{
    uint32_t field = reader_u16(&option);
    uint32_t code = field % (1U << PREF64_CODE_BITS);
    struct prefix prefix = {.length = 8 * PREF64_BYTES, .ipv6 = true};

    if (option.left != PREF64_BYTES || code >= NAT64_LENGTH_COUNT)
        return;
    memcpy(prefix.bytes, reader_take(&option, PREF64_BYTES), PREF64_BYTES);
    prefix = prefix_cut(prefix, nat64_lengths[code]);
    if (nat64_is_safe(&prefix))
        offer(offers, &prefix, field >> PREF64_CODE_BITS);
}

static void read_rdnss(struct reader option, struct offers *offers)
{
    uint32_t lifetime = (uint32_t)reader_number(&option, 6);
    struct prefix address;

    if (option.left % sizeof(address.bytes))
        return;
    while (reader_address(&option, true, &address))
        if (discovery_is_resolver(&address))
            offer(offers, &address, lifetime);
}

bool discovery_is_resolver(const struct prefix *address)
{
    struct prefix network = prefix_cut(*address, nat64_well_known.length);

    return prefix_is_address(address) &&
           (prefix_contains(&link_local, address) || nat64_is_safe(&network));
}

bool discovery_read_advertisement(const struct datagram *datagram, struct discovery *discovery)
{
    struct reader bytes = datagram->payload;

    if (datagram->hop_limit != UINT8_MAX || datagram->is_cut ||
        !prefix_contains(&link_local, &datagram->from.address) ||
        reader_u16(&bytes) != ROUTER_ADVERTISEMENT << 8 || !reader_take(&bytes, ADVERTISEMENT_REST))
        return false;
    while (bytes.left) {
        uint8_t type = reader_u8(&bytes);
        size_t units = reader_u8(&bytes);
        struct reader option = reader_part(&bytes, units ? units * OPTION_UNIT - 2 : SIZE_MAX);

        if (option.failed)
            return false;
        if (type == OPTION_PREF64)
            read_pref64(option, &discovery->nat64);
        if (type == OPTION_RDNSS)
            read_rdnss(option, &discovery->dns);
    }
    return true;
}

/*
 * The name's addresses are 192.0.0.170 and 192.0.0.171. If a prefix has those bytes too, only the
 * last place can be right: what follows the IPv4 address is a suffix, which should be zeros.
 */
static bool find_prefix(const struct prefix *address, struct prefix *prefix)
{
    static const struct prefix well_known = {{192, 0, 0, 170}, 31, false};
    struct prefix ipv4;

    for (size_t i = 0; address->ipv6 && i < NAT64_LENGTH_COUNT; i++) {
        *prefix = prefix_cut(*address, nat64_lengths[i]);
        if (nat64_extract(prefix, address, &ipv4) && prefix_contains(&well_known, &ipv4))
            return nat64_is_safe(prefix);
    }
    return false;
}

bool discovery_read_answer(const struct dns_message *answer, struct discovery *discovery)
{
    struct prefix prefix;

    if (!answer->is_answer || strcmp(answer->name, NAT64_DISCOVERY_NAME) != 0)
        return false;
    for (size_t i = 0; i < answer->count; i++)
        if (find_prefix(&answer->addresses[i].address, &prefix))
            vec_push(&discovery->nat64.named, prefix);
    return true;
}

void discovery_write_question(uint16_t id, byte_list *message)
{
    static const char rest[] = "\1\0"             /* with recursion */
                               "\0\1\0\0\0\0\0\0" /* one question */
                               "\10ipv4only\4arpa\0"
                               "\0\34\0\1"; /* AAAA, IN */

    byte_list_add(message, (uint8_t[]){(uint8_t)(id >> 8), (uint8_t)id}, sizeof(id));
    byte_list_add(message, rest, sizeof(rest) - 1);
}
