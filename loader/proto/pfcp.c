/* PFCP, on N4 and Sx (TS 29.244). It has no status, but knows each session's addresses and end. */
#include "loader/proto/core_message.h"

enum {
    VERSION = 1,
    HAS_FOLLOWER = 0x04,
    HAS_SEID = 0x01,

    IE_CREATE_PDR = 1,
    IE_PDI = 2,
    IE_CREATED_PDR = 8,
    IE_UPDATE_PDR = 9,
    IE_CAUSE = 19,
    IE_F_SEID = 57,
    IE_ADDRESS = 93,
    IE_RECOVERY = 96,
    IE_USER = 141,
    IE_ROUTE = 153,
    IE_IPV6_ROUTE = 155,
    IE_DNN = 159,
    IE_REQUEST_FLAGS = 186,
    IE_UPDATED_PDR = 256,

    ACCEPTED = 1,
    HAS_IPV6 = 0x01,
    HAS_IPV4 = 0x02,
    HAS_DELEGATION = 0x08,
    HAS_IMSI = 0x01,
    IS_RESTORATION = 0x01,
    DEEPEST_GROUP = 2, /* a PDI in a PDR */
};

static const struct pfcp_form {
    uint8_t type;
    enum act act; /* ACT_NONE: it is about the node */
    const char *name;
} forms[] = {
    {1, ACT_NONE, "Heartbeat Request"},
    {2, ACT_NONE, "Heartbeat Response"},
    {5, ACT_NONE, "Association Setup Request"},
    {6, ACT_NONE, "Association Setup Response"},
    {50, ACT_REQUEST, "Session Establishment Request"},
    {51, ACT_ACCEPT, "Session Establishment Response"},
    {52, ACT_UPDATE, "Session Modification Request"},
    {53, ACT_UPDATE, "Session Modification Response"},
    {54, ACT_RELEASE, "Session Deletion Request"},
};

struct pfcp_parser {
    struct core_message message;
    struct reader own_seid; /* the sender's F-SEID */
    prefix_list routes;
};

/* 8.2.62 */
static void read_address(struct pfcp_parser *parse, struct reader value)
{
    struct session_attributes *attributes = &parse->message.decoded.attributes;
    uint8_t flags = reader_u8(&value);
    struct prefix address;

    if (flags & HAS_IPV4 && reader_address(&value, false, &address))
        attributes_set_address(attributes, address);
    if (!(flags & HAS_IPV6) || !reader_address(&value, true, &address))
        return;

    uint8_t delegated = flags & HAS_DELEGATION ? reader_u8(&value) : 0;

    attributes_set_address(attributes, address);
    if (delegated && delegated < 64)
        routes_add(&parse->routes, prefix_cut(address, (uint8_t)(64 - delegated)));
}

static void read_value(struct pfcp_parser *parse, uint16_t type, struct reader value)
{
    struct core_message *message = &parse->message;
    struct decoded_message *decoded = &message->decoded;

    if (type == IE_CAUSE && decoded->act == ACT_ACCEPT && reader_u8(&value) != ACCEPTED)
        decoded->act = ACT_REJECT;
    if (type == IE_F_SEID)
        parse->own_seid = value;
    if (type == IE_ADDRESS)
        read_address(parse, value);
    if (type == IE_RECOVERY && value.left >= sizeof(uint32_t)) {
        message->has_restart_count = true;
        message->restart_count = reader_u32(&value);
    }
    if (type == IE_USER && !decoded->imsi[0] && reader_u8(&value) & HAS_IMSI)
        decode_digits(reader_part(&value, reader_u8(&value)), false, decoded->imsi);
    if (type == IE_ROUTE || type == IE_IPV6_ROUTE)
        routes_add_text(&parse->routes, value);
    if (type == IE_DNN)
        decode_apn(value, decoded->attributes.dnn);
    if (type == IE_REQUEST_FLAGS)
        decoded->is_transfer = reader_u8(&value) & IS_RESTORATION;
}

static bool read_elements(struct pfcp_parser *parse, struct reader bytes, int depth)
{
    while (bytes.left) {
        uint16_t type = reader_u16(&bytes);
        struct reader value = reader_part(&bytes, reader_u16(&bytes));
        bool is_group = type == IE_CREATE_PDR || type == IE_PDI || type == IE_CREATED_PDR ||
                        type == IE_UPDATE_PDR || type == IE_UPDATED_PDR;

        if (!is_group)
            read_value(parse, type, value);
        else if (depth < DEEPEST_GROUP && !read_elements(parse, value, depth + 1))
            return false;
    }
    return !bytes.failed;
}

static struct handle seid_handle(uint8_t role, const struct prefix *node, uint64_t seid)
{
    return handle_of(role, node, &seid, sizeof(seid));
}

/* 8.2.37. Later messages may go to the address in it, or to the one that it came from. */
static void give_seid(struct pfcp_parser *parse, uint8_t role, const struct prefix *sender)
{
    struct reader value = parse->own_seid;
    uint8_t flags = reader_u8(&value);
    uint64_t seid = reader_number(&value, sizeof(seid));
    struct prefix named = *sender;

    if (value.failed)
        return;
    if (sender->ipv6 && flags & HAS_IPV6 && flags & HAS_IPV4)
        reader_take(&value, 4);
    reader_address(&value, sender->ipv6 ? flags & HAS_IPV6 : !(flags & HAS_IPV4), &named);

    struct handle by_sender = seid_handle(role, sender, seid);
    struct handle by_name = seid_handle(role, &named, seid);

    by_name.node = by_sender.node;
    core_give(&parse->message, by_sender);
    core_give(&parse->message, by_name);
}

static void conclude(struct pfcp_parser *parse, const struct datagram *datagram, bool is_answer,
                     uint64_t seid, uint32_t sequence)
{
    struct core_message *message = &parse->message;
    const struct prefix *smf = is_answer ? &datagram->to.address : &datagram->from.address;
    const uint32_t exchange[] = {sequence, PROTOCOL_PFCP};
    struct handle transaction = handle_of(ROLE_TRANSACTION, smf, exchange, sizeof(exchange));
    enum act act = message->decoded.act;

    if (act == ACT_REQUEST)
        core_give(message, transaction);
    else if (act == ACT_ACCEPT || act == ACT_REJECT)
        message->known[0] = transaction;
    else
        message->known[0] =
            seid_handle(is_answer ? ROLE_PFCP_SMF : ROLE_PFCP_UPF, &datagram->to.address, seid);
    give_seid(parse, is_answer ? ROLE_PFCP_UPF : ROLE_PFCP_SMF, &datagram->from.address);
}

void pfcp_decode(const struct datagram *datagram, core_visitor *visit, void *context)
{
    struct reader bytes = datagram->payload;

    for (uint8_t flags = HAS_FOLLOWER;
         flags & HAS_FOLLOWER && reader_peek(&bytes) >> 5 == VERSION;) {
        flags = reader_u8(&bytes);

        uint8_t type = reader_u8(&bytes);
        struct reader body = reader_part(&bytes, reader_u16(&bytes));
        uint64_t seid = flags & HAS_SEID ? reader_number(&body, sizeof(seid)) : 0;
        uint32_t sequence = reader_u32(&body) >> 8;
        const struct pfcp_form *form = forms;

        while (form < forms + COUNT_OF(forms) && form->type != type)
            form++;
        if (form == forms + COUNT_OF(forms))
            continue;

        struct pfcp_parser parse = {.message = {.decoded = {.protocol = PROTOCOL_PFCP,
                                                            .name = form->name,
                                                            .act = form->act,
                                                            .routes = &parse.routes},
                                                .sender = node_of(&datagram->from.address),
                                                .is_about_node = !form->act}};

        if (read_elements(&parse, body, 0))
            conclude(&parse, datagram, type % 2, seid, sequence);
        else
            parse.message.decoded.unreadable = WHY_DAMAGED;
        visit(&parse.message, context);
        vec_free(&parse.routes);
    }
}
