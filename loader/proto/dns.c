#include "loader/proto/dns.h"

#include <sys/select.h> /* ares.h needs it first */

#include <ares.h>
#include <string.h>

#include "base/text.h"
#include "bpf/wire.h"

#define IS_ANSWER 0x8000
#define OPCODE_AND_RCODE 0x780f
#define NO_SUCH_NAME 3
#define CLASS_INTERNET 1
#define NAPTR_TEXTS 3
#define SVCB_IPV4_HINT 4
#define SVCB_IPV6_HINT 6

struct resource {
    uint64_t owner; /* its name's fingerprint */
    struct reader data;
    uint32_t ttl;
    uint16_t type;
};

typedef VEC(struct resource) resource_list;

static uint64_t fingerprint_of(const char *name)
{
    return text_fingerprint(name, strlen(name));
}

/* False if no host could have it. If it is no name at all, the reader fails too. */
static bool read_name(struct reader whole, struct reader *bytes, char name[DNS_NAME_SIZE])
{
    char *text;
    long size;

    if (!bytes->left ||
        ares_expand_name(bytes->at, whole.at, (int)whole.left, &text, &size) != ARES_SUCCESS) {
        reader_take(bytes, SIZE_MAX);
        return false;
    }

    /* c-ares escapes a dot inside a label, and no host has one. */
    bool fits =
        reader_take(bytes, (size_t)size) && strlen(text) < DNS_NAME_SIZE && !strchr(text, '\\');

    if (fits) {
        memcpy(name, text, strlen(text) + 1);
        text_lower(name);
    }
    ares_free_string(text);
    return fits;
}

static void note_move(struct reader whole, struct resource record, const char *owner,
                      struct dns_message *message)
{
    size_t size = strlen(message->name);
    size_t start = size - strlen(owner);

    if (strlen(owner) >= size || message->name[start - 1] != '.' ||
        strcmp(message->name + start, owner) != 0 ||
        !read_name(whole, &record.data, message->moved_to.name))
        return;
    message->moved_to.ttl = record.ttl;
    message->moved_from = start;
}

/* Those of all three sections, as far as they are whole. */
static void read_records(struct reader whole, struct reader bytes, size_t count,
                         resource_list *records, struct dns_message *message)
{
    for (size_t i = 0; i < count && i < DNS_MAX_RECORDS; i++) {
        char owner[DNS_NAME_SIZE];
        bool has_owner = read_name(whole, &bytes, owner);
        struct resource record = {.type = reader_u16(&bytes)};
        uint16_t class = reader_u16(&bytes);

        record.ttl = reader_u32(&bytes);
        record.data = reader_part(&bytes, reader_u16(&bytes));
        if (bytes.failed)
            return;
        if (!has_owner || class != CLASS_INTERNET)
            continue;
        record.owner = fingerprint_of(owner);
        if (record.ttl > INT32_MAX) /* RFC 2181 8 */
            record.ttl = 0;
        if (record.type == DNS_DNAME)
            note_move(whole, record, owner, message);
        vec_push(records, record);
    }
}

static void add_addresses(struct dns_message *message, struct reader data, bool ipv6, uint32_t ttl)
{
    for (const uint8_t *bytes;
         message->count < DNS_MAX_ADDRESSES && (bytes = reader_take(&data, ipv6 ? 16 : 4));)
        message->addresses[message->count++] =
            (struct dns_address){prefix_of_address(bytes, ipv6), ttl};
}

/* The root, as a target, stands for none or for the record's owner. */
static void add_alias(struct dns_message *message, struct reader whole, struct reader *data,
                      uint32_t ttl)
{
    struct dns_alias alias = {.ttl = ttl};
    bool is_new = read_name(whole, data, alias.name) && alias.name[0] &&
                  strcmp(alias.name, message->name) != 0;

    for (size_t i = 0; is_new && i < message->alias_count; i++)
        is_new = strcmp(alias.name, message->aliases[i].name) != 0;
    if (is_new && message->alias_count < DNS_MAX_ALIASES)
        message->aliases[message->alias_count++] = alias;
}

/* A client may connect to the hints before it has asked for addresses (RFC 9460 7.3). */
static void add_hints(struct dns_message *message, struct reader parameters, uint32_t ttl)
{
    while (parameters.left) {
        uint16_t key = reader_u16(&parameters);
        struct reader value = reader_part(&parameters, reader_u16(&parameters));

        if (key == SVCB_IPV4_HINT || key == SVCB_IPV6_HINT)
            add_addresses(message, value, key == SVCB_IPV6_HINT, ttl);
    }
}

static void follow_record(struct dns_message *message, struct reader whole, uint16_t type,
                          struct reader data, uint32_t ttl)
{
    switch (type) {
    case DNS_A:
    case DNS_AAAA:
        if (data.left == (type == DNS_A ? 4 : 16))
            add_addresses(message, data, type == DNS_AAAA, ttl);
        return;
    case DNS_SRV:
        reader_take(&data, 3 * sizeof(uint16_t)); /* priority, weight and port */
        break;
    case DNS_NAPTR:
        reader_take(&data, 2 * sizeof(uint16_t)); /* order and preference */
        for (int text = 0; text < NAPTR_TEXTS; text++)
            reader_take(&data, reader_u8(&data));
        break;
    case DNS_SVCB:
    case DNS_HTTPS:
        reader_u16(&data); /* priority */
        break;
    case DNS_CNAME:
        break;
    default:
        return;
    }
    add_alias(message, whole, &data, ttl);
    if (type == DNS_SVCB || type == DNS_HTTPS)
        add_hints(message, data, ttl);
}

static void follow_name(struct dns_message *message, struct reader whole,
                        const resource_list *records, const char *name, uint32_t ttl)
{
    uint64_t owner = fingerprint_of(name);

    vec_each (record, records)
        if (record->owner == owner)
            follow_record(message, whole, record->type, record->data,
                          record->ttl < ttl ? record->ttl : ttl);
}

bool dns_decode(struct reader whole, struct dns_message *message)
{
    struct reader bytes = whole;

    message->id = reader_u16(&bytes);
    message->count = message->alias_count = 0;
    message->moved_to.name[0] = '\0';

    uint16_t flags = reader_u16(&bytes);
    uint16_t questions = reader_u16(&bytes);
    size_t count = 0;

    for (int section = 0; section < 3; section++)
        count += reader_u16(&bytes);
    message->is_answer = flags & IS_ANSWER;
    message->has_failed = flags & OPCODE_AND_RCODE && (flags & OPCODE_AND_RCODE) != NO_SUCH_NAME;
    if (questions != 1 || !read_name(whole, &bytes, message->name))
        return false;
    message->type = (uint16_t)(reader_u32(&bytes) >> 16);
    if (!message->is_answer || flags & OPCODE_AND_RCODE)
        return true;

    resource_list records = {0};

    read_records(whole, bytes, count, &records, message);
    follow_name(message, whole, &records, message->name, UINT32_MAX);
    for (size_t i = 0; i < message->alias_count; i++)
        follow_name(message, whole, &records, message->aliases[i].name, message->aliases[i].ttl);
    vec_free(&records);
    return true;
}

bool dns_next_in_stream(struct reader *stream, struct reader *message)
{
    struct reader rest = *stream;

    *message = reader_part(&rest, reader_u16(&rest));
    if (!message->failed)
        *stream = rest;
    return !message->failed;
}
