#include "loader/proto/core_message.h"

enum {
    HAS_PIGGYBACK = 0x10,
    HAS_TEID = 0x08,

    IE_IMSI = 1,
    IE_CAUSE = 2,
    IE_RECOVERY = 3,
    IE_APN = 71,
    IE_BEARER_ID = 73,
    IE_IP_ADDRESS = 74,
    IE_INDICATION = 77,
    IE_PCO = 78,
    IE_ADDRESS = 79,
    IE_RAT = 82,
    IE_SERVING = 83,
    IE_TUNNEL = 87,
    IE_BEARER = 93,
    IE_PDN_TYPE = 99,
    IE_PDN_CONNECTION = 109,
    IE_EPCO = 197,

    RAT_WLAN = 3,
    RAT_VIRTUAL = 7, /* an ePDG's, where it does not know the access */

    IS_HANDOVER = 0x20, /* in an indication's first octet (8.12) */
    IS_FOR_PGW = 0x08,

    CAUSE_TO_NON_3GPP = 4,
    CAUSE_ISR_ENDS = 5,
    CAUSE_TO_3GPP = 10,
    CAUSE_TO_5GS = 15,
    FIRST_REJECTION = 64,
};

static const struct form {
    uint8_t type;
    bool from_device;
    enum act act;
    const char *name;
} forms[] = {
    {1, false, ACT_NONE, "Echo Request"},
    {2, false, ACT_NONE, "Echo Response"},
    {32, true, ACT_REQUEST, "Create Session Request"},
    {33, false, ACT_ACCEPT, "Create Session Response"},
    {34, true, ACT_UPDATE, "Modify Bearer Request"},
    {36, true, ACT_RELEASE, "Delete Session Request"},
    {68, true, ACT_UPDATE, "Bearer Resource Command"},
    {97, false, ACT_UPDATE, "Update Bearer Request"},
    {98, true, ACT_UPDATE, "Update Bearer Response"},
    {99, false, ACT_RELEASE, "Delete Bearer Request"},
};

struct gtpv2_parser {
    struct core_message message;
    struct reader tunnel;     /* the sender's F-TEID */
    struct reader pgw_tunnel; /* the P-GW's, which on S5 is the sender */
    struct reader indication;
    struct decoded_message bearer; /* what the first bearer context says */
    bool has_bearer;
    bool has_options;
    uint8_t cause;
};

static void read_type(uint8_t type, struct session_attributes *attributes)
{
    static const uint8_t types[8] = {0,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_UNSTRUCTURED,
                                     SESSION_TYPE_ETHERNET};

    attributes->type = types[type & 7];
}

/* 8.14 */
static void read_address(struct reader value, struct session_attributes *attributes)
{
    uint8_t type = reader_u8(&value) & 7;
    struct prefix address;

    read_type(type, attributes);
    if ((type == 2 || type == 3) && reader_take(&value, 1) &&
        reader_address(&value, true, &address))
        attributes_set_address(attributes, address);
    if ((type == 1 || type == 3) && reader_address(&value, false, &address))
        attributes_set_address(attributes, address);
}

static void read_value(uint8_t type, struct reader *value, struct decoded_message *decoded)
{
    struct network network;

    if (type == IE_IMSI && !decoded->imsi[0])
        decode_digits(*value, false, decoded->imsi);
    if (type == IE_CAUSE && decoded->act == ACT_ACCEPT && reader_u8(value) >= FIRST_REJECTION)
        decoded->act = ACT_REJECT;
    if (type == IE_APN)
        decode_apn(*value, decoded->attributes.dnn);
    if (type == IE_BEARER_ID && !decoded->number)
        decoded->number = reader_u8(value) & 0xf;
    if ((type == IE_PCO || type == IE_EPCO) && value->left)
        decode_pco(value, decoded->from_device, decoded);
    if (type == IE_ADDRESS)
        read_address(*value, &decoded->attributes);
    if (type == IE_PDN_TYPE)
        read_type(reader_u8(value), &decoded->attributes);
    if (type == IE_RAT) {
        uint8_t rat = reader_u8(value);

        decoded->attributes.access =
            rat == RAT_WLAN || rat == RAT_VIRTUAL ? ACCESS_NON_3GPP : ACCESS_3GPP;
    }
    if (type == IE_SERVING && network_decode(value, &network))
        decoded->serving = network;
}

static void read_outer(struct gtpv2_parser *parse, uint8_t type, struct reader value)
{
    if (type == IE_TUNNEL)
        parse->tunnel = value;
    parse->has_options |= type == IE_PCO || type == IE_EPCO;
    if (type == IE_INDICATION)
        parse->indication = value;
    if (type == IE_CAUSE)
        parse->cause = reader_peek(&value);
    if (type == IE_RECOVERY && value.left) {
        parse->message.has_restart_count = true;
        parse->message.restart_count = reader_peek(&value);
    }
}

static bool read_elements(struct gtpv2_parser *parse, struct reader bytes,
                          struct decoded_message *decoded)
{
    bool is_outer = decoded == &parse->message.decoded;

    while (bytes.left) {
        uint32_t head = reader_u32(&bytes);
        uint8_t type = (uint8_t)(head >> 24);
        struct reader value = reader_part(&bytes, head >> 8 & 0xffff);

        if (is_outer && type == IE_TUNNEL && (head & 0xf) == 1)
            parse->pgw_tunnel = value;
        if (head & 0xf) /* other instances are other nodes' tunnels, and dedicated bearers */
            continue;
        if (is_outer)
            read_outer(parse, type, value);
        if (is_outer && type == IE_BEARER && !parse->has_bearer) {
            parse->has_bearer = true;
            parse->bearer.from_device = decoded->from_device;
            value.failed |= !read_elements(parse, value, &parse->bearer);
        }
        read_value(type, &value, decoded);
        if (value.failed)
            return false;
    }
    return !bytes.failed;
}

/* On S11 one tunnel serves all of a device's sessions, so the bearer is a part of the name. */
static struct handle tunnel_handle(uint8_t role, const struct prefix *node, uint32_t teid,
                                   uint8_t bearer)
{
    const uint32_t name[] = {teid, bearer};

    return handle_of(role, node, name, sizeof(name));
}

static void give_tunnel(struct gtpv2_parser *parse, const struct prefix *sender)
{
    struct core_message *message = &parse->message;
    struct reader value = parse->tunnel;
    uint8_t flags = reader_u8(&value);
    uint32_t teid = reader_u32(&value);
    struct prefix named = *sender;

    if (value.failed)
        return;
    reader_address(&value, !(flags & 0x80), &named);
    for (int with_bearer = 0; with_bearer <= 1; with_bearer++) {
        uint8_t bearer = with_bearer ? message->decoded.number : 0;

        core_give(message, tunnel_handle(flags & 0x3f, &named, teid, bearer));
        core_give(message, tunnel_handle(flags & 0x3f, sender, teid, bearer));
    }
}

/*
 * A handover says so. A new S-GW is told the P-GW's tunnel, or at least the session's address; a
 * static address comes with the device's options.
 */
static bool is_transfer(const struct gtpv2_parser *parse)
{
    uint8_t role = reader_peek(&parse->tunnel) & 0x3f;
    struct reader tunnel = parse->pgw_tunnel;

    reader_u8(&tunnel);
    return reader_u32(&tunnel) || reader_peek(&parse->indication) & (IS_HANDOVER | IS_FOR_PGW) ||
           ((role == ROLE_MME_S11 || role == ROLE_SGSN_S4) && !parse->has_options &&
            attributes_have_address(&parse->message.decoded.attributes));
}

/* 7.2.9. A relocation always has an indication, so a deletion without one ends the session. */
static void find_reach(struct gtpv2_parser *parse)
{
    struct core_message *message = &parse->message;
    uint8_t cause = parse->cause;

    if (cause == CAUSE_TO_NON_3GPP || cause == CAUSE_TO_3GPP)
        message->decoded.attributes.access = cause == CAUSE_TO_3GPP ? ACCESS_3GPP : ACCESS_NON_3GPP;
    if (cause == CAUSE_TO_NON_3GPP || cause == CAUSE_TO_3GPP || cause == CAUSE_TO_5GS)
        message->reach = ENDS_ACCESS;
    else if (cause == CAUSE_ISR_ENDS && !message->decoded.from_device)
        message->reach = ENDS_LEG;
    else if (message->decoded.from_device && parse->indication.left &&
             !(reader_peek(&parse->indication) & IS_FOR_PGW))
        message->reach = ENDS_LEG_AT_SGW;
}

static void conclude(struct gtpv2_parser *parse, const struct datagram *datagram, uint32_t teid,
                     uint32_t sequence)
{
    struct core_message *message = &parse->message;
    struct decoded_message *decoded = &message->decoded;
    const struct prefix *receiver = &datagram->to.address;

    if (decoded->act == ACT_RELEASE && !decoded->from_device && !decoded->number)
        decoded->act = ACT_NONE; /* only dedicated bearers go */
    if (!decoded->number && decoded->act != ACT_RELEASE)
        decoded->number = parse->bearer.number;
    if (parse->bearer.report)
        decoded->report = parse->bearer.report;
    decoded->support |= parse->bearer.support;
    if (decoded->act == ACT_RELEASE)
        find_reach(parse);
    if (decoded->act == ACT_ACCEPT && parse->pgw_tunnel.left &&
        (reader_peek(&parse->tunnel) & 0x3f) != ROLE_SGW_S11)
        parse->tunnel = parse->pgw_tunnel;
    if (decoded->act == ACT_REQUEST) {
        decoded->is_transfer = is_transfer(parse);
        core_give(message, handle_of(ROLE_TRANSACTION, &datagram->from.address, &sequence,
                                     sizeof(sequence)));
    } else if (decoded->act == ACT_ACCEPT || decoded->act == ACT_REJECT) {
        message->known[0] = handle_of(ROLE_TRANSACTION, receiver, &sequence, sizeof(sequence));
        if (decoded->act == ACT_ACCEPT) /* it may be a repeat */
            message->known[1] = tunnel_handle(0, receiver, teid, decoded->number);
    } else {
        message->known[0] = tunnel_handle(0, receiver, teid, decoded->number);
        /* The bearer may be a dedicated one, or the tunnel may have been given without it. */
        if (decoded->act)
            message->known[1] = tunnel_handle(0, receiver, teid, 0);
    }
    give_tunnel(parse, &datagram->from.address);
}

void gtpv2_decode(const struct datagram *datagram, core_visitor *visit, void *context)
{
    struct reader bytes = datagram->payload;

    for (uint8_t flags = HAS_PIGGYBACK; flags & HAS_PIGGYBACK && reader_peek(&bytes) >> 5 == 2;) {
        struct gtpv2_parser parse = {.message.decoded = {.protocol = PROTOCOL_GTPV2}};
        struct decoded_message *decoded = &parse.message.decoded;

        flags = reader_u8(&bytes);

        uint8_t type = reader_u8(&bytes);
        struct reader body = reader_part(&bytes, reader_u16(&bytes));
        uint32_t teid = flags & HAS_TEID ? reader_u32(&body) : 0;
        uint32_t sequence = reader_u32(&body) >> 8;
        const struct form *form = forms;

        while (form < forms + COUNT_OF(forms) && form->type != type)
            form++;
        if (form == forms + COUNT_OF(forms))
            continue;
        decoded->name = form->name;
        decoded->act = form->act;
        decoded->from_device = form->from_device;
        parse.message.sender = node_of(&datagram->from.address);
        parse.message.is_about_node = !form->act;
        if (read_elements(&parse, body, decoded))
            conclude(&parse, datagram, teid, sequence);
        else
            decoded->unreadable = WHY_DAMAGED;
        visit(&parse.message, context);
    }
}

void gtpv2_read_connection(struct reader bytes, struct session_attributes *attributes)
{
    if (reader_peek(&bytes) == IE_PDN_CONNECTION)
        reader_u32(&bytes);
    while (bytes.left) {
        uint32_t head = reader_u32(&bytes);
        struct reader value = reader_part(&bytes, head >> 8 & 0xffff);
        struct prefix address;

        if (head >> 24 == IE_APN && !value.failed)
            decode_apn(value, attributes->dnn);
        if (head >> 24 == IE_IP_ADDRESS && value.left == 4 &&
            reader_address(&value, false, &address))
            attributes_set_address(attributes, address);
    }
}
