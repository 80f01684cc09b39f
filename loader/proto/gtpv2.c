#include "loader/proto/core_message.h"

enum {
    HAS_PIGGYBACK = 0x10,
    HAS_TEID = 0x08,

    IE_IMSI = 1,
    IE_CAUSE = 2,
    IE_APN = 71,
    IE_BEARER_ID = 73,
    IE_PCO = 78,
    IE_ADDRESS = 79,
    IE_RAT = 82,
    IE_SERVING = 83,
    IE_TUNNEL = 87,
    IE_BEARER = 93,
    IE_PDN_TYPE = 99,
    IE_EPCO = 197,

    RAT_WLAN = 3,
    FIRST_REJECTION = 64,
};

static const struct form {
    uint8_t type;
    bool from_device;
    enum act act;
    const char *name;
} forms[] = {
    {32, true, ACT_REQUEST, "Create Session Request"},
    {33, false, ACT_ACCEPT, "Create Session Response"},
    {34, true, ACT_UPDATE, "Modify Bearer Request"},
    {36, true, ACT_RELEASE, "Delete Session Request"},
    {68, true, ACT_UPDATE, "Bearer Resource Command"},
    {97, false, ACT_UPDATE, "Update Bearer Request"},
    {98, true, ACT_UPDATE, "Update Bearer Response"},
    {99, false, ACT_RELEASE, "Delete Bearer Request"},
};

struct parse {
    struct core_message message;
    struct reader tunnel; /* the sender's F-TEID */
    struct digest bearer; /* what the first bearer context says */
    bool has_bearer;
};

static void read_type(uint8_t type, struct particulars *particulars)
{
    static const uint8_t types[8] = {0,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_IP,
                                     SESSION_TYPE_UNSTRUCTURED,
                                     SESSION_TYPE_ETHERNET};

    particulars->type = types[type & 7];
}

/* 8.14 */
static void read_address(struct reader value, struct particulars *particulars)
{
    uint8_t type = reader_u8(&value) & 7;
    struct prefix address;

    read_type(type, particulars);
    if ((type == 2 || type == 3) && reader_take(&value, 1) &&
        reader_address(&value, true, &address))
        particulars_set_address(particulars, address);
    if ((type == 1 || type == 3) && reader_address(&value, false, &address))
        particulars_set_address(particulars, address);
}

static void read_value(uint8_t type, struct reader *value, struct digest *digest)
{
    struct network network;

    if (type == IE_IMSI && !digest->imsi[0])
        decode_digits(*value, false, digest->imsi);
    if (type == IE_CAUSE && digest->act == ACT_ACCEPT && reader_u8(value) >= FIRST_REJECTION)
        digest->act = ACT_REJECT;
    if (type == IE_APN)
        decode_apn(*value, digest->particulars.dnn);
    if (type == IE_BEARER_ID && !digest->number)
        digest->number = reader_u8(value) & 0xf;
    if ((type == IE_PCO || type == IE_EPCO) && value->left)
        decode_pco(value, digest->from_device, digest);
    if (type == IE_ADDRESS)
        read_address(*value, &digest->particulars);
    if (type == IE_PDN_TYPE)
        read_type(reader_u8(value), &digest->particulars);
    if (type == IE_RAT)
        digest->particulars.access = reader_u8(value) == RAT_WLAN ? ACCESS_NON_3GPP : ACCESS_3GPP;
    if (type == IE_SERVING && network_decode(value, &network))
        digest->serving = network;
}

static bool read_elements(struct parse *parse, struct reader bytes, struct digest *digest)
{
    bool is_outer = digest == &parse->message.digest;

    while (bytes.left) {
        uint32_t head = reader_u32(&bytes);
        uint8_t type = (uint8_t)(head >> 24);
        struct reader value = reader_part(&bytes, head >> 8 & 0xffff);

        if (head & 0xf) /* other instances are other nodes' tunnels, and dedicated bearers */
            continue;
        if (is_outer && type == IE_TUNNEL)
            parse->tunnel = value;
        if (is_outer && type == IE_BEARER && !parse->has_bearer) {
            parse->has_bearer = true;
            parse->bearer.from_device = digest->from_device;
            value.failed |= !read_elements(parse, value, &parse->bearer);
        }
        read_value(type, &value, digest);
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

static void give_tunnel(struct parse *parse, const struct prefix *sender)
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
        uint8_t bearer = with_bearer ? message->digest.number : 0;

        core_give(message, tunnel_handle(flags & 0x3f, &named, teid, bearer));
        core_give(message, tunnel_handle(flags & 0x3f, sender, teid, bearer));
    }
}

static void conclude(struct parse *parse, const struct datagram *datagram, uint32_t teid,
                     uint32_t sequence)
{
    struct core_message *message = &parse->message;
    struct digest *digest = &message->digest;
    const struct prefix *receiver = &datagram->to.address;

    if (digest->act == ACT_RELEASE && !digest->from_device && !digest->number)
        digest->act = ACT_NONE; /* only dedicated bearers go */
    if (!digest->number && digest->act != ACT_RELEASE)
        digest->number = parse->bearer.number;
    if (parse->bearer.report)
        digest->report = parse->bearer.report;
    digest->support |= parse->bearer.support;
    if (digest->act == ACT_REQUEST) {
        core_give(message, handle_of(ROLE_TRANSACTION, &datagram->from.address, &sequence,
                                     sizeof(sequence)));
    } else if (digest->act == ACT_ACCEPT || digest->act == ACT_REJECT) {
        message->known[0] = handle_of(ROLE_TRANSACTION, receiver, &sequence, sizeof(sequence));
    } else {
        message->known[0] = tunnel_handle(0, receiver, teid, digest->number);
        if (digest->act == ACT_UPDATE) /* the bearer may be a dedicated one */
            message->known[1] = tunnel_handle(0, receiver, teid, 0);
    }
    give_tunnel(parse, &datagram->from.address);
}

void gtpv2_decode(const struct datagram *datagram, core_visitor *visit, void *context)
{
    struct reader bytes = datagram->payload;

    for (uint8_t flags = HAS_PIGGYBACK; flags & HAS_PIGGYBACK && reader_peek(&bytes) >> 5 == 2;) {
        struct parse parse = {.message.digest = {.source = SOURCE_GTPV2}};
        struct digest *digest = &parse.message.digest;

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
        digest->name = form->name;
        digest->act = form->act;
        digest->from_device = form->from_device;
        if (read_elements(&parse, body, digest))
            conclude(&parse, datagram, teid, sequence);
        else
            digest->unreadable = WHY_DAMAGED;
        visit(&parse.message, context);
    }
}
