/* Judges a DNS query, or in the downlink its answer, by the name that is asked for (RFC 1035 4.1).
 */
#pragma once

#include "bpf/flow.h"
#include "bpf/hash.h"

enum {
    DNS_FLAGS = 2,
    DNS_QUESTIONS = 4,
    DNS_ANSWERS = 6, /* and authorities */
    DNS_HEADER_SIZE = 12,
    DNS_QUESTION_TAIL = 4,
    DNS_RESPONSE = 0x80,
    DNS_RESPONSE_OR_OPCODE = 0xf8,
    DNS_MAX_QUERY = 512,
};

/* A part of a packet. */
struct span {
    __u32 start;
    __u32 end;
};

struct labels {
    __u64 hashes[NAME_MAX_LABELS];
    struct packet *packet; /* as in struct flow_copy */
};

VERIFIED_ONCE __u32 judge_name_hash(const struct labels *labels, __u64 hash, __u32 list)
{
    const __u8 *tables = labels ? gate_tables(labels->packet) : 0;

    if (!tables)
        return CODE_NOT_EXEMPT;

    const volatile struct gate_config *config = gate_config(labels->packet);
    struct diagram diagram = {tables, config->policy.size};

    return row_read(diagram, walk(diagram, config->names, STAGE_NAME, hash, 64),
                    config->column + list);
}

/* Tries each wildcard above the name, and then the name. */
VERIFIED_ONCE __u32 judge_name(const struct labels *labels, __u32 count, __u32 list)
{
    __u64 hash = 0;

    ROLLED
    for (__u32 step = 0; labels && step < NAME_MAX_LABELS && step < count; step++) {
        __u64 index = count - 1 - step;

        KEEP(index);
        hash = hash_mix(hash, labels->hashes[index % NAME_MAX_LABELS]);

        __u32 code = judge_name_hash(labels, index ? hash_wildcard(hash) : hash, list);

        if (OUTCOME_PASSES(code))
            return VIA_DNS + OUTCOME_CODE(code);
    }
    return CODE_NOT_EXEMPT;
}

INLINE bool is_one_question(struct packet *packet, struct span message, bool is_answer)
{
    _Alignas(4) __u8 header[DNS_HEADER_SIZE];

    if (!packet_read(packet, message.start, header, sizeof(header)) ||
        (header[DNS_FLAGS] & DNS_RESPONSE_OR_OPCODE) != (is_answer ? DNS_RESPONSE : 0) ||
        load_be16(header + DNS_QUESTIONS) != 1)
        return false;
    return is_answer ||
           (message.end - message.start <= DNS_MAX_QUERY && !LOAD(__u16, header + DNS_ANSWERS) &&
            !LOAD(__u16, header + DNS_ANSWERS + 2));
}

struct label {
    _Alignas(8) __u8 bytes[LABEL_ROOM];
};

VERIFIED_ONCE __u64 hash_copied_label(const struct label *label, __u64 seed, __u32 size)
{
    return label ? hash_label(seed, label->bytes, size) : 0;
}

OUT_OF_LINE __u32 classify_query(struct packet *packet, const struct span *message, __u32 list,
                                 bool is_answer)
{
    struct labels labels = {.packet = packet};
    __u32 at = message->start + DNS_HEADER_SIZE;

    if (!is_one_question(packet, *message, is_answer))
        return CODE_NOT_EXEMPT;

    ROLLED
    for (__u32 count = 0; count <= NAME_MAX_LABELS; count++) {
        struct label label = {0};
        __u8 first;

        if (at + 1 + DNS_QUESTION_TAIL > message->end || !packet_read(packet, at, &first, 1))
            break;
        if (!first)
            return judge_name(&labels, count, list);

        __u64 size = first - 1U; /* less one, so that the verifier sees that it is never 0 */

        KEEP(size);
        if (count == NAME_MAX_LABELS || size >= LABEL_ROOM - 1 ||
            !packet_read(packet, at + 1, label.bytes, (__u32)size + 1))
            break;
        labels.hashes[count] = hash_copied_label(&label, gate_config(packet)->learned.seed, first);
        at += 1U + first;
    }
    return CODE_NOT_EXEMPT;
}
