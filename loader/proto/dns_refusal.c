#include "loader/proto/dns_refusal.h"

#include "bpf/wire.h"

enum {
    IS_ANSWER = 0x8000,
    OPCODE = 0x7800,
    WANTS_RECURSION = 0x0100,
    HAS_RECURSION = 0x0080,
    CHECKING_DISABLED = 0x0010,
    WANTS_DNSSEC = 0x8000, /* in the TTL of OPT */
    CLASS_INTERNET = 1,
    LONGEST_LABEL = 63,
    LONGEST_NAME = 255,
    NAME_OF_QUESTION = 0xc00c, /* a pointer to it */
    EDNS_PAYLOAD = 1232,
    OPTION_EXTENDED_ERROR = 15, /* RFC 8914 */
    ERROR_FILTERED = 17,
};

bool dns_read_question(struct reader message, struct dns_question *question)
{
    *question = (struct dns_question){.id = reader_u16(&message)};
    question->flags = reader_u16(&message);

    uint64_t counts = reader_number(&message, 8);
    struct reader start = message;

    for (uint8_t size; (size = reader_u8(&message));)
        reader_take(&message, size <= LONGEST_LABEL ? size : SIZE_MAX);

    size_t name_size = start.left - message.left;

    reader_u32(&message);
    if (message.failed || question->flags & (IS_ANSWER | OPCODE) || counts >> 16 != 1ULL << 32 ||
        name_size > LONGEST_NAME)
        return false;
    question->section = reader_part(&start, start.left - message.left);
    question->wants_recursion = question->flags & WANTS_RECURSION;
    question->has_edns = (uint16_t)counts && reader_number(&message, 3) == DNS_OPT;
    question->wants_dnssec = question->has_edns && reader_number(&message, 6) & WANTS_DNSSEC;
    return true;
}

static void write_start(const struct dns_question *question, uint16_t flags, bool has_authority,
                        bool has_edns, byte_list *message)
{
    byte_list_add_number(message, question->id, 2);
    byte_list_add_number(message, flags, 2);
    byte_list_add_number(message, 1ULL << 48 | (uint64_t)has_authority << 16 | has_edns, 8);
    byte_list_add(message, question->section.at, question->section.left);
}

void dns_write_question(const struct dns_question *question, byte_list *message)
{
    write_start(question, question->flags, false, false, message);
}

/*
 * A cache keeps "no such name" for as long as the SOA says (RFC 2308 5), and unbound keeps it for
 * 5 seconds if there is none. It is the name's own, since a forwarder drops one from outside the
 * zone that it forwards.
 */
static void write_soa_of_no_time(byte_list *reply)
{
    static const char data[] = "\7dataoff\7invalid\0" /* the server */
                               "\0"                   /* no mailbox */
                               "\0\0\0\1"             /* the serial number, and then four times */
                               "\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

    byte_list_add_number(reply, NAME_OF_QUESTION, 2);
    byte_list_add_number(reply, (uint64_t)DNS_SOA << 48 | (uint64_t)CLASS_INTERNET << 32, 8);
    byte_list_add_number(reply, sizeof(data) - 1, 2);
    byte_list_add(reply, data, sizeof(data) - 1);
}

/* Without it, a resolver would note that the server knows no EDNS. */
static void write_edns(const struct dns_question *question, byte_list *reply)
{
    static const char why[] = "mobile data is off";
    size_t size = sizeof(uint16_t) + sizeof(why) - 1;

    byte_list_add_number(reply, DNS_OPT, 3);
    byte_list_add_number(reply, EDNS_PAYLOAD, 2);
    byte_list_add_number(reply, question->wants_dnssec ? WANTS_DNSSEC : 0, 4);
    byte_list_add_number(reply, 2 * sizeof(uint16_t) + size, 2);
    byte_list_add_number(reply, OPTION_EXTENDED_ERROR, 2);
    byte_list_add_number(reply, size, 2);
    byte_list_add_number(reply, ERROR_FILTERED, 2);
    byte_list_add(reply, why, sizeof(why) - 1);
}

void dns_write_refusal(const struct dns_question *question, enum dns_refusal code, byte_list *reply)
{
    unsigned echoed = question->flags & (WANTS_RECURSION | CHECKING_DISABLED);

    write_start(question, (uint16_t)(IS_ANSWER | HAS_RECURSION | echoed | code),
                code == DNS_NO_SUCH_NAME, question->has_edns, reply);
    if (code == DNS_NO_SUCH_NAME)
        write_soa_of_no_time(reply);
    if (question->has_edns)
        write_edns(question, reply);
}
