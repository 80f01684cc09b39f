#include "loader/proto/nas_values.h"

#include <stdio.h>
#include <string.h>

#include "loader/proto/datagram.h"

enum {
    IDENTITY_PERMANENT = 1, /* an IMSI, or in 5GS a SUCI */
    IDENTITY_5G_GUTI = 2,
    IDENTITY_5G_S_TMSI = 4,
    IDENTITY_GUTI = 6,
};

/* Only the null scheme shows the subscriber. */
static void read_suci(struct reader value, struct decoded_message *decoded)
{
    bool is_imsi = (reader_u8(&value) & 0x70) == 0;
    struct network home;

    if (!network_decode(&value, &home) || !is_imsi || reader_u32(&value) & 0xf00 || !value.left)
        return;
    snprintf(decoded->imsi, sizeof(decoded->imsi), "%.3s%.3s", home.text, home.text + 4);
    decode_digits(value, false, decoded->imsi);
}

void nas_read_identity(struct reader value, struct decoded_message *decoded)
{
    bool is_5gs = decoded->protocol != PROTOCOL_NAS_EPS;
    uint8_t kind = reader_peek(&value) & 7;
    bool is_guti = kind == (is_5gs ? IDENTITY_5G_GUTI : IDENTITY_GUTI);
    struct network network;

    if (kind == IDENTITY_PERMANENT && is_5gs)
        read_suci(value, decoded);
    else if (kind == IDENTITY_PERMANENT)
        decode_digits(value, true, decoded->imsi);
    if (!is_guti && !(is_5gs && kind == IDENTITY_5G_S_TMSI))
        return;
    reader_u8(&value);
    if (is_guti && network_decode(&value, &network) && !decoded->from_device)
        decoded->serving = network;
    if (is_guti)
        reader_take(&value, is_5gs ? 1 : 2); /* the AMF's region, or the MME's group */

    uint32_t node = (uint32_t)reader_number(&value, is_5gs ? 2 : 1);
    uint64_t tmsi = tmsi_of(decoded->protocol, node, reader_u32(&value));

    if (!value.failed)
        *(decoded->from_device ? &decoded->claimed_tmsi : &decoded->assigned_tmsi) = tmsi;
}

void nas_read_tai_list(struct reader value, struct decoded_message *decoded)
{
    struct network network;

    reader_u8(&value);
    if (!decoded->serving.text[0] && network_decode(&value, &network))
        decoded->serving = network;
}

void nas_read_nid(struct reader value, struct decoded_message *decoded)
{
    char *end = decoded->serving.text + strlen(decoded->serving.text);

    if (value.left != 6 || !decoded->serving.text[0] || network_is_snpn(&decoded->serving))
        return;
    *end++ = '-';
    for (uint8_t i = 0, pair = 0; i < 11; i++) {
        pair = i % 2 ? pair >> 4 : reader_u8(&value);
        *end++ = "0123456789abcdef"[pair & 0xf];
    }
}

/* TS 24.501 9.11.4.10 and TS 24.301 9.9.4.9 */
void nas_read_address(struct reader value, struct decoded_message *decoded)
{
    uint8_t type = reader_u8(&value) & 7;
    const uint8_t *id = type == 2 || type == 3 ? reader_take(&value, 8) : NULL;
    struct prefix address;

    if (id)
        memcpy(decoded->attributes.interface_id, id, 8);
    if ((type == 1 || type == 3) && reader_address(&value, false, &address))
        attributes_set_address(&decoded->attributes, address);
    nas_read_session_type(type, decoded);
}

void nas_read_session_type(uint8_t type, struct decoded_message *decoded)
{
    uint8_t unstructured = decoded->protocol == PROTOCOL_NAS_EPS ? 5 : 4;

    type &= 7;
    if (type >= 1 && type <= 3)
        decoded->attributes.type = SESSION_TYPE_IP;
    if (type == unstructured || type == unstructured + 1)
        decoded->attributes.type =
            type == unstructured ? SESSION_TYPE_UNSTRUCTURED : SESSION_TYPE_ETHERNET;
}

/* TS 24.501 9.11.3.47 and TS 24.008 10.5.6.17 */
void nas_read_request_type(uint8_t type, struct decoded_message *decoded)
{
    bool is_5gs = decoded->protocol != PROTOCOL_NAS_EPS;

    type &= 7;
    decoded->attributes.emergency = type == 4 || type == (is_5gs ? 3 : 6);
    decoded->is_transfer = type == 2 || type == 6 || (is_5gs && type == 4);
    if (is_5gs && type == 6)
        decoded->attributes.access = ACCESS_MULTI;
}

/*
 * Each entry is a length, a category and digits (TS 24.008 10.5.3.13). The extended list starts
 * with an octet of flags, and has digits and then a sub-service, each with a length
 * (TS 24.301 9.9.3.37A).
 */
void nas_read_emergency_numbers(struct reader value, bool is_extended,
                                struct decoded_message *decoded)
{
    decoded->emergency_numbers.is_known = true;
    reader_take(&value, is_extended);
    while (value.left) {
        struct reader digits = reader_part(&value, reader_u8(&value));

        if (is_extended)
            reader_take(&value, reader_u8(&value));
        else
            reader_u8(&digits);
        if (!digits.failed)
            number_set_add_bcd(&decoded->emergency_numbers, digits);
    }
}
