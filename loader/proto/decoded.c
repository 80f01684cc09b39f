/* The values that several protocols encode alike. */
#include "loader/proto/decoded.h"

#include <string.h>

#include "base/text.h"
#include "loader/proto/datagram.h"

enum {
    PCO_PCSCF_IPV6 = 0x0001,
    PCO_DNS_IPV6 = 0x0003,
    PCO_PCSCF_IPV4 = 0x000c,
    PCO_DNS_IPV4 = 0x000d,
    PCO_DATA_OFF = 0x0017,
};

static bool has_long_length(uint16_t id, bool from_device)
{
    return id == 0x41 || id == 0x51 || id == 0x56 ||
           (!from_device && (id == 0x23 || id == 0x24 || (id >= 0x30 && id <= 0x32)));
}

static void read_from_network(uint16_t id, struct reader value, struct decoded_message *decoded)
{
    bool ipv6 = id == PCO_PCSCF_IPV6 || id == PCO_DNS_IPV6;
    struct prefix address;

    decoded->support |= id == PCO_DATA_OFF;
    if ((ipv6 || id == PCO_PCSCF_IPV4 || id == PCO_DNS_IPV4) &&
        reader_address(&value, ipv6, &address))
        server_set_add(id == PCO_PCSCF_IPV4 || id == PCO_PCSCF_IPV6 ? &decoded->pcscf
                                                                    : &decoded->dns,
                       &address);
}

void decode_pco(struct reader *bytes, bool from_device, struct decoded_message *decoded)
{
    for (reader_u8(bytes); bytes->left;) {
        uint16_t id = reader_u16(bytes);
        struct reader value =
            reader_part(bytes, reader_number(bytes, has_long_length(id, from_device) ? 2 : 1));
        uint8_t status = value.left == 1 ? reader_peek(&value) : 0;

        if (!from_device)
            read_from_network(id, value, decoded);
        else if (id == PCO_DATA_OFF && (status == 1 || status == 2))
            decoded->report = status == 2 ? REPORT_ACTIVE : REPORT_INACTIVE;
        else if (id == PCO_DATA_OFF && !decoded->report)
            decoded->report = REPORT_INVALID;
    }
}

void decode_apn(struct reader bytes, char dnn[APN_MAX + 1])
{
    CLEANUP(byte_list_free) byte_list text = {0};

    byte_list_add(&text, "", 0);
    while (bytes.left) {
        struct reader label = reader_part(&bytes, reader_u8(&bytes));

        byte_list_add(&text, ".", text.count != 0);
        byte_list_add(&text, label.at, label.left);
    }
    apn_normalise(bytes.failed ? "" : text.at, dnn);
}

void decode_digits(struct reader bytes, bool skip, char imsi[IMSI_CAPACITY])
{
    size_t size = strlen(imsi);

    for (; bytes.left; skip = false) {
        uint8_t pair = reader_u8(&bytes);

        for (int shift = skip ? 4 : 0; shift <= 4; shift += 4)
            if ((pair >> shift & 0xf) <= 9 && size < IMSI_CAPACITY - 1)
                imsi[size++] = (char)('0' + (pair >> shift & 0xf));
    }
    imsi[size] = '\0';
}

void attributes_set_address(struct session_attributes *attributes, struct prefix address)
{
    static const uint8_t zeros[sizeof(address.bytes)];

    if (address.ipv6)
        address = prefix_cut(address, address.length && address.length < 64 ? address.length : 64);
    if (memcmp(address.bytes, zeros, sizeof(zeros)) != 0)
        *(address.ipv6 ? &attributes->ipv6 : &attributes->ipv4) = address;
}

void routes_remove(prefix_list *routes, const struct prefix *route)
{
    for (size_t i = routes->count; i-- > 0;)
        if (prefix_same(&routes->at[i], route))
            routes->at[i] = routes->at[--routes->count];
}

void routes_add(prefix_list *routes, struct prefix route)
{
    if (route.length > 64)
        route = prefix_cut(route, 64);
    vec_each (known, routes)
        if (prefix_same(known, &route))
            return;
    if (route.length && routes->count < SESSION_MAX_ROUTES)
        vec_push(routes, route);
}

/* Its address may have bits past the length. */
void routes_add_text(prefix_list *routes, struct reader text)
{
    AUTO_FREE char *copy = memory_copy(text.at, text.left);
    char *rest = copy;
    char *length = strsep(&rest, " ");
    const char *address = strsep(&length, "/");
    struct prefix route;
    struct error ignored;
    uint64_t bits;

    if (prefix_parse(address, &route, &ignored) < 0)
        return;
    if (!length)
        routes_add(routes, route);
    else if (text_to_number(length, route.length, &bits))
        routes_add(routes, prefix_cut(route, (uint8_t)bits));
}

void attributes_add(struct session_attributes *attributes, const struct session_attributes *more)
{
    static const uint8_t zeros[sizeof(more->interface_id)];

    if (more->dnn[0])
        memcpy(attributes->dnn, more->dnn, sizeof(more->dnn));
    if (more->ipv4.length)
        attributes->ipv4 = more->ipv4;
    if (more->ipv6.length)
        attributes->ipv6 = more->ipv6;
    if (memcmp(more->interface_id, zeros, sizeof(zeros)) != 0)
        memcpy(attributes->interface_id, more->interface_id, sizeof(zeros));
    if (more->type)
        attributes->type = more->type;
    if (more->access)
        attributes->access = more->access;
    attributes->emergency |= more->emergency;
}

uint64_t tmsi_of(enum signalling_protocol protocol, uint32_t node, uint32_t tmsi)
{
    return (protocol + 1ULL) << 56 | (uint64_t)node << 32 | tmsi;
}
