#include "loader/proto/nas.h"

#include <string.h>

#include "loader/proto/nas_forms.h"
#include "loader/proto/nas_values.h"

enum {
    DISCRIMINATOR_5GMM = 0x7e,
    DISCRIMINATOR_5GSM = 0x2e,
    DISCRIMINATOR_EMM = 7,
    DISCRIMINATOR_ESM = 2,
    MAC_AND_SEQUENCE = 5,
    EPS_SERVICE_REQUEST = 12, /* and above: a security header that is the whole message */
    PAYLOAD_SESSION = 1,
    PAYLOAD_SEVERAL = 15,
};

struct nas_parser {
    struct decoded_message decoded;
    enum nas_family family;
    struct reader payload; /* a message within this one */
    uint8_t payload_type;
    bool is_bounced;
    decoded_visitor *visit;
    void *context;
};

static struct reader take_value(struct reader *bytes, size_t length_size)
{
    return reader_part(bytes, reader_number(bytes, length_size));
}

/* Not every detach ends the sessions: there are also those from non-3GPP access, and from 2G. */
static void read_detach(struct nas_parser *parse, struct reader *bytes)
{
    uint8_t type = reader_u8(bytes);

    if (parse->family == NAS_EMM)
        parse->decoded.from_device = bytes->left > 2;
    if (parse->family == NAS_5GMM ? (type & 3) == 2
                                  : (type & 7) == (parse->decoded.from_device ? 2 : 3))
        parse->decoded.act = ACT_NONE;
    if (parse->family == NAS_EMM && parse->decoded.from_device)
        nas_read_identity(take_value(bytes, 1), &parse->decoded);
}

static void read_field(struct nas_parser *parse, char field, struct reader *bytes)
{
    struct decoded_message *decoded = &parse->decoded;
    uint8_t octet = strchr(".tpbcx", field) ? reader_u8(bytes) : 0;
    size_t length_size = strchr("EImx", field) ? 2 : strchr("LaAiTr", field) ? 1 : 0;
    struct reader value = take_value(bytes, length_size);

    if (field == 't' || field == 'p')
        nas_read_session_type(field == 't' ? octet : octet >> 4, decoded);
    if (field == 'p')
        nas_read_request_type(octet, decoded);
    if (field == 'b')
        decoded->number = octet & 0xf;
    if (field == 'c')
        decoded->ciphering = octet & 0x70 ? CIPHERING_REAL : CIPHERING_NULL;
    if (field == 'd')
        read_detach(parse, bytes);
    if (field == 'a')
        decode_apn(value, decoded->attributes.dnn);
    if (field == 'A')
        nas_read_address(value, decoded);
    if (field == 'i' || field == 'I')
        nas_read_identity(value, decoded);
    if (field == 'T')
        nas_read_tai_list(value, decoded);
    if (field == 'r')
        decoded->registered_by = (reader_u8(&value) & 7) == 2 ? ACCESS_NON_3GPP : ACCESS_3GPP;
    if (field == 'm' || field == 'x') {
        parse->payload = value;
        parse->payload_type = field == 'm' ? PAYLOAD_SESSION : octet & 0xf;
    }
}

#define IE(family, iei) ((family) << 8 | (iei))

/* An IE of one octet has its value in `value` too, and its IEI in the high nibble. */
static bool read_optional(struct nas_parser *parse, uint8_t iei, struct reader value)
{
    struct decoded_message *decoded = &parse->decoded;

    switch (IE(parse->family, iei)) {
    case IE(NAS_5GSM, 0x7b):
    case IE(NAS_ESM, 0x7b):
    case IE(NAS_ESM, 0x27):
        if (value.left)
            decode_pco(&value, decoded->from_device, decoded);
        return !value.failed;
    case IE(NAS_5GMM, 0x25):
    case IE(NAS_5GSM, 0x25):
    case IE(NAS_ESM, 0x28):
        decode_apn(value, decoded->attributes.dnn);
        break;
    case IE(NAS_5GSM, 0x29):
        nas_read_address(value, decoded);
        break;
    case IE(NAS_5GSM, 0x90):
        if (decoded->act == ACT_REQUEST)
            nas_read_session_type(reader_u8(&value), decoded);
        break;
    case IE(NAS_5GMM, 0x80):
        if (decoded->from_device)
            nas_read_request_type(reader_u8(&value), decoded);
        break;
    case IE(NAS_5GMM, 0x58):
        parse->is_bounced = !decoded->from_device;
        break;
    case IE(NAS_5GMM, 0x77):
    case IE(NAS_EMM, 0x50):
        nas_read_identity(value, decoded);
        break;
    case IE(NAS_5GMM, 0x54):
    case IE(NAS_EMM, 0x54):
        nas_read_tai_list(value, decoded);
        break;
    case IE(NAS_5GMM, 0x34):
    case IE(NAS_EMM, 0x34):
    case IE(NAS_5GMM, 0x7a):
    case IE(NAS_EMM, 0x7a):
        if (!decoded->from_device)
            nas_read_emergency_numbers(value, iei == 0x7a, decoded);
        break;
    case IE(NAS_5GMM, 0x32):
        nas_read_nid(value, decoded);
        break;
    }
    return true;
}

/* TS 24.007 11.2.4 */
static bool read_optionals(struct nas_parser *parse, const struct nas_form *form,
                           struct reader *bytes)
{
    uint8_t first_long = parse->family >= NAS_EMM ? 0x78 : 0x70;

    while (bytes->left) {
        uint8_t iei = reader_peek(bytes);
        const char *fixed = form->fixed;
        struct reader value = reader_part(bytes, 1);

        while (*fixed && (uint8_t)*fixed != iei)
            fixed += 2;
        if (iei < 0x80)
            value = *fixed ? reader_part(bytes, (size_t)fixed[1] - 1)
                           : take_value(bytes, iei >= first_long ? 2 : 1);
        if (bytes->failed || !read_optional(parse, iei < 0x80 ? iei : iei & 0xf0, value))
            return false;
    }
    return !bytes->failed;
}

static const struct nas_form *read_header(struct nas_parser *parse, struct reader *bytes)
{
    struct decoded_message *decoded = &parse->decoded;
    uint8_t first = reader_u8(bytes);
    bool is_eps = decoded->protocol == PROTOCOL_NAS_EPS;

    /* Old free5GC repeats the type of the security header in the plain message. */
    if (is_eps ? first == DISCRIMINATOR_EMM
               : first == DISCRIMINATOR_5GMM && reader_u8(bytes) <= 4) {
        parse->family = is_eps ? NAS_EMM : NAS_5GMM;
    } else if (is_eps ? (first & 0xf) == DISCRIMINATOR_ESM : first == DISCRIMINATOR_5GSM) {
        parse->family = is_eps ? NAS_ESM : NAS_5GSM;
        decoded->number = (is_eps ? first >> 4 : reader_u8(bytes)) & 0xf;
        decoded->transaction = reader_u8(bytes);
    } else {
        return NULL;
    }
    return nas_form(parse->family, reader_u8(bytes));
}

static bool read_plain(struct nas_parser *parse, struct reader bytes)
{
    const struct nas_form *form = read_header(parse, &bytes);

    if (!form)
        return false;
    parse->decoded.name = form->name;
    parse->decoded.act = form->act;
    parse->decoded.from_device = form->from_device;
    for (const char *field = form->fields; *field; field++) {
        if (*field == '*')
            return !bytes.failed;
        read_field(parse, *field, &bytes);
    }
    return read_optionals(parse, form, &bytes);
}

/* What the network sends back is no report, and ends a request (TS 24.501 10.3). */
static bool read_inner(struct nas_parser inner, struct reader bytes)
{
    bool is_downlink = !inner.decoded.from_device;

    if (!read_plain(&inner, bytes) || (inner.family != NAS_5GSM && inner.family != NAS_ESM))
        return false;
    if (inner.is_bounced || (is_downlink && inner.decoded.from_device)) {
        enum act act = inner.decoded.act == ACT_REQUEST ? ACT_REJECT : ACT_NONE;

        inner.decoded = (struct decoded_message){.protocol = inner.decoded.protocol,
                                                 .name = "a request that was sent back",
                                                 .act = act,
                                                 .number = inner.decoded.number};
    }
    if (is_downlink || inner.decoded.from_device || !*inner.decoded.name)
        inner.visit(&inner.decoded, inner.context);
    return true;
}

/* TS 24.501 9.11.3.39 */
static bool read_several(const struct nas_parser *outer)
{
    struct reader bytes = outer->payload;

    for (uint8_t count = reader_u8(&bytes); count && !bytes.failed; count--) {
        struct reader entry = take_value(&bytes, 2);
        uint8_t head = reader_u8(&entry);
        struct nas_parser own = *outer;

        for (int i = 0; i < head >> 4; i++) {
            uint8_t iei = reader_u8(&entry);

            read_optional(&own, iei, take_value(&entry, 1));
        }
        if (entry.failed || ((head & 0xf) == PAYLOAD_SESSION && !read_inner(own, entry)))
            return false;
    }
    return !bytes.failed;
}

static bool read_message(struct nas_parser *parse, struct reader bytes)
{
    if (!read_plain(parse, bytes))
        return false;
    if (parse->payload_type == PAYLOAD_SESSION)
        return read_inner(*parse, parse->payload);
    if (parse->payload_type == PAYLOAD_SEVERAL)
        return read_several(parse);
    parse->visit(&parse->decoded, parse->context);
    return true;
}

/* Returns the type of the security header, and passes over the header. */
static uint8_t skip_security(enum signalling_protocol protocol, struct reader *bytes)
{
    struct reader after = *bytes;
    uint8_t first = reader_u8(&after);
    uint8_t type = 0;

    if (protocol == PROTOCOL_NAS_EPS && (first & 0xf) == DISCRIMINATOR_EMM)
        type = first >> 4;
    else if (protocol != PROTOCOL_NAS_EPS && first == DISCRIMINATOR_5GMM)
        type = reader_u8(&after) & 0xf;
    if (type) {
        reader_take(&after, MAC_AND_SEQUENCE);
        *bytes = after;
    }
    return type;
}

/* With no word on ciphering, a message counts as plain only if it reads so from end to end. */
void nas_decode(enum signalling_protocol protocol, struct reader bytes, enum ciphering ciphering,
                decoded_visitor *visit, void *context)
{
    struct nas_parser parse = {.decoded.protocol = protocol, .visit = visit, .context = context};
    uint8_t security = skip_security(protocol, &bytes);
    bool may_be_ciphered =
        (security == 2 || security == 4) && ciphering != CIPHERING_NULL && bytes.left;

    if (protocol == PROTOCOL_NAS_EPS && security >= EPS_SERVICE_REQUEST)
        return;
    if ((may_be_ciphered && ciphering == CIPHERING_REAL) || !read_message(&parse, bytes)) {
        bool starts_plain = parse.decoded.name && protocol != PROTOCOL_NAS_EPS;

        visit(&(struct decoded_message){.protocol = protocol,
                                        .name = "",
                                        .unreadable = may_be_ciphered && !starts_plain
                                                          ? WHY_CIPHERED
                                                          : WHY_DAMAGED},
              context);
    }
}

bool nas_read_sm_info(struct reader bytes, struct decoded_message *decoded)
{
    struct nas_parser parse = {.decoded = *decoded, .family = NAS_5GSM};
    const struct nas_form *form = nas_form(NAS_5GSM, reader_u8(&bytes));

    if (!form)
        return true;
    parse.decoded.from_device = form->from_device;
    if (!read_optionals(&parse, form, &bytes))
        return false;
    *decoded = parse.decoded;
    return true;
}
