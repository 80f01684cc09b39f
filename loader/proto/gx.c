#include <stdio.h>
#include <string.h>

#include "loader/proto/core_message.h"

#define APPLICATION_GX 16777238
#define CREDIT_CONTROL 272
#define VENDOR_3GPP 10415
#define LARGEST_MESSAGE (1 << 17)
#define OF_3GPP(code) (1ULL << 32 | (code))

enum {
    IS_REQUEST = 0x80,
    HAS_VENDOR = 0x80,
    REQUEST_INITIAL = 1,
    REQUEST_TERMINATION = 3,
    SUBSCRIPTION_IMSI = 1,
    RAT_VIRTUAL = 1, /* it and WLAN, below it, are no 3GPP access */
};

#define AVP_IPV4 8
#define AVP_APN 30
#define AVP_IPV6 97
#define AVP_SESSION 263
#define AVP_RESULT 268
#define AVP_EXPERIMENTAL_RESULT 297
#define AVP_REQUEST_TYPE 416
#define AVP_SUBSCRIPTION 443
#define AVP_SUBSCRIPTION_DATA 444
#define AVP_SUBSCRIPTION_TYPE 450
#define AVP_SERVING OF_3GPP(18)
#define AVP_RAT OF_3GPP(1032)
#define AVP_DATA_OFF OF_3GPP(2847)

size_t diameter_size(struct reader bytes)
{
    uint32_t head = reader_u32(&bytes);
    size_t size = head & 0xffffff;

    return head >> 24 == 1 && size >= DIAMETER_HEADER_SIZE && size <= LARGEST_MESSAGE &&
                   size % 4 == 0
               ? size
               : 0;
}

/* Returns the code, or 0 for another vendor's (RFC 6733 4.1). */
static uint64_t next_pair(struct reader *bytes, struct reader *value)
{
    uint64_t code = reader_u32(bytes);
    uint32_t head = reader_u32(bytes);
    size_t size = head & 0xffffff;

    *value = reader_part(bytes, size < 8 ? SIZE_MAX : size - 8);
    if (bytes->left)
        reader_take(bytes, -size % 4);
    if (!(head >> 24 & HAS_VENDOR))
        return code;
    return reader_u32(value) == VENDOR_3GPP ? OF_3GPP(code) : 0;
}

static void read_subscription(struct reader bytes, struct decoded_message *decoded)
{
    struct reader data = {0};
    bool is_imsi = false;

    for (struct reader value; bytes.left;) {
        uint64_t code = next_pair(&bytes, &value);

        if (code == AVP_SUBSCRIPTION_TYPE)
            is_imsi = reader_u32(&value) == SUBSCRIPTION_IMSI;
        if (code == AVP_SUBSCRIPTION_DATA)
            data = value;
    }

    AUTO_FREE char *text = memory_copy(data.at, data.left);

    if (is_imsi)
        snprintf(decoded->imsi, sizeof(decoded->imsi), "%.*s", (int)strspn(text, "0123456789"),
                 text);
}

/* RFC 3162 2.3: the prefix has only as many bytes as it needs. */
static void read_ipv6(struct reader value, struct decoded_message *decoded)
{
    struct prefix prefix = {.ipv6 = true, .length = (uint8_t)reader_u16(&value)};

    for (size_t i = 0; i < sizeof(prefix.bytes); i++)
        prefix.bytes[i] = reader_u8(&value);
    attributes_set_address(&decoded->attributes, prefix);
}

static void read_request_pair(uint64_t code, struct reader value, struct decoded_message *decoded)
{
    AUTO_FREE char *text =
        code == AVP_APN || code == AVP_SERVING ? memory_copy(value.at, value.left) : NULL;
    struct network network;
    struct prefix address;

    if (code == AVP_IPV4 && value.left == 4 && reader_address(&value, false, &address))
        attributes_set_address(&decoded->attributes, address);
    if (code == AVP_IPV6)
        read_ipv6(value, decoded);
    if (code == AVP_APN)
        apn_normalise(text, decoded->attributes.dnn);
    if (code == AVP_SERVING && network_parse_digits(text, &network))
        decoded->serving = network;
    if (code == AVP_SUBSCRIPTION)
        read_subscription(value, decoded);
    if (code == AVP_RAT)
        decoded->attributes.access =
            reader_u32(&value) <= RAT_VIRTUAL ? ACCESS_NON_3GPP : ACCESS_3GPP;
    if (code == AVP_DATA_OFF && value.left == 4) { /* 5.3.133: here 0 is active */
        uint32_t status = reader_u32(&value);

        decoded->report = status > 1 ? REPORT_INVALID : status ? REPORT_INACTIVE : REPORT_ACTIVE;
    }
}

void gx_decode(struct reader bytes, core_visitor *visit, void *context)
{
    struct core_message message = {
        .decoded = {.protocol = PROTOCOL_GX, .name = "Credit-Control-Request"}};
    struct decoded_message *decoded = &message.decoded;
    struct reader body = reader_part(&bytes, diameter_size(bytes));
    struct reader head = body.failed ? reader_of(bytes.at, 0) : body;
    uint32_t command = (uint32_t)reader_number(&head, 8);
    uint32_t type = 0;
    bool is_refused = false;

    if (!body.failed &&
        (reader_u32(&head) != APPLICATION_GX || (command & 0xffffff) != CREDIT_CONTROL))
        return;
    decoded->from_device = command >> 24 & IS_REQUEST;
    reader_take(&body, DIAMETER_HEADER_SIZE);
    for (struct reader value; body.left;) {
        uint64_t code = next_pair(&body, &value);

        if (code == AVP_SESSION)
            message.known[0] = handle_of(ROLE_GX, NULL, value.at, value.left);
        if (code == AVP_REQUEST_TYPE)
            type = reader_u32(&value);
        is_refused |= code == AVP_EXPERIMENTAL_RESULT ||
                      (code == AVP_RESULT && reader_u32(&value) / 1000 != 2);
        if (decoded->from_device)
            read_request_pair(code, value, decoded);
    }
    if (body.failed)
        decoded->unreadable = WHY_DAMAGED;
    if (decoded->from_device) {
        /* The gateway has given the address by now, so the request is as good as an accept. */
        decoded->act = type == REQUEST_INITIAL       ? ACT_ACCEPT
                       : type == REQUEST_TERMINATION ? ACT_RELEASE
                                                     : ACT_UPDATE;
        core_give(&message, message.known[0]);
    } else {
        decoded->name = "Credit-Control-Answer";
        decoded->act = type == REQUEST_INITIAL && is_refused ? ACT_REJECT : ACT_NONE;
    }
    visit(&message, context);
}
