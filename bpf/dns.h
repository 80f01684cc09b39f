/* Judges a DNS query, or in the downlink its answer, by the name that is asked for (RFC 1035 4.1).
 */
#pragma once

#include "bpf/learned.h"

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

/* Linux merges up to 128 datagrams. Without BTF, the verifier would go through each one's code
 * anew. */
#define DNS_MAX_MERGED (WITH_KERNEL_BTF ? 128 : 8)

/* A part of a packet. */
struct span {
    __u32 start;
    __u32 end;
};

/* A name's labels, from the last to the first, as far as they have been hashed. */
struct suffix {
    _Alignas(8) __u8 label[LABEL_CAPACITY]; /* the next one, followed by zeros */
    __u64 hash;
    struct packet *packet; /* as in struct flow_copy */
};

/* An alias's line is a row. */
VERIFIED_ONCE __u32 judge_name_key(const struct suffix *suffix, __u64 key, __u32 list)
{
    if (!suffix)
        return CODE_NOT_EXEMPT;

    struct packet *packet = suffix->packet;
    __u32 code = row_code(
        packet, walk(policy_diagram(packet), SETTING(packet, names), STAGE_NAME, key, 64), list);

    if (OUTCOME_PASSES(code) || !SETTING(packet, learned.slots))
        return code;
    slots_with_tag (index, slot, packet, key) {
        code = row_code(packet, index_ref(packet, slot_value(slot)), list);
        if (OUTCOME_PASSES(code))
            return code;
    }
    return CODE_NOT_EXEMPT;
}

/*
 * Takes the label in, unless its size is 0, and judges the suffix in each of the roles, which are
 * bits. The policy's hosts are in the diagram, and their aliases among the learned slots.
 */
VERIFIED_ONCE __u32 judge_suffix(struct suffix *suffix, __u32 size, __u32 roles, __u32 list)
{
    if (!suffix)
        return CODE_NOT_EXEMPT;

    struct packet *packet = suffix->packet;

    if (size)
        suffix->hash =
            hash_mix(suffix->hash, hash_label(SETTING(packet, learned.seed), suffix->label, size));

    ROLLED
    for (__u32 role = 0; role < NAME_ROLES; role++) {
        if (!(roles >> role & 1))
            continue;

        __u32 code = judge_name_key(suffix, name_key(suffix->hash, role), list);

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

/* The roles that a question's name may have: in the low bits as a whole, and above them its ends.
 */
ONCE_IF_BTF __u32 roles_of_question(hook_context *context, __u32 start, __u32 root)
{
    struct packet *packet = (struct packet *)context;
    _Alignas(2) __u8 type[2];
    __u8 first;

    if (!packet_read(packet, root + 1, type, sizeof(type)) ||
        !packet_read(packet, start + 1, &first, 1))
        return 0;

    __u32 whole = 1 << NAME_EXACT | (__u32)dns_asks_for_keys(load_be16(type)) << NAME_PARENT;
    __u32 end = 1 << NAME_WILDCARD | (__u32)dns_asks_for_service(load_be16(type), first)
                                         << NAME_OWNER;

    return end << NAME_ROLES | whole;
}

/* Where a name's labels start, and after them the root. */
struct labels {
    __u16 starts[NAME_MAX_LABELS + 1];
};

#if !WITH_KERNEL_BTF
/* As with forget_headers(), the verifier then sees the same array whatever the number of labels. */
VERIFIED_ONCE __u32 forget_labels(struct labels *labels)
{
    __u32 result = 0;

    __asm__ volatile("" : "+r"(result) : "r"(labels) : "memory");
    return result;
}
#endif

/* Tries each end of the name, and then the name. */
ONCE_IF_BTF __u32 judge_name(hook_context *context, const struct labels *labels, __u32 count,
                             __u32 roles, __u32 list)
{
    struct packet *packet = (struct packet *)context;
    struct suffix suffix = {.packet = packet};

    if (!labels)
        return CODE_NOT_EXEMPT;
    if (!count)
        return judge_suffix(&suffix, 0, roles, list);

    const __u16 *starts = labels->starts;

    ROLLED
    for (__u32 step = 0; step < NAME_MAX_LABELS && step < count; step++) {
        __u64 index = count - 1 - step;

        KEEP(index);
        index %= NAME_MAX_LABELS;

        /* Less one, so that the verifier sees that it is never 0. */
        __u64 size = (__u64)starts[index + 1] - starts[index] - 2;

        KEEP(size);
        __builtin_memset(suffix.label, 0, sizeof(suffix.label));
        if (size >= LABEL_CAPACITY - 1 ||
            !packet_load(packet, starts[index] + 1U, suffix.label, (__u32)size + 1))
            break;

        __u32 outcome =
            judge_suffix(&suffix, (__u32)size + 1, index ? roles >> NAME_ROLES : roles, list);

        if (OUTCOME_PASSES(outcome))
            return outcome;
    }
    return CODE_NOT_EXEMPT;
}

ONCE_IF_BTF __u32 classify_message(hook_context *context, const struct span *message, __u32 list,
                                   __u32 is_answer)
{
    struct packet *packet = (struct packet *)context;
    struct labels labels = {0};

    if (!message || !SETTING(packet, names) || !is_one_question(packet, *message, is_answer))
        return CODE_NOT_EXEMPT;

    __u32 at = message->start + DNS_HEADER_SIZE;

#if !WITH_KERNEL_BTF
    forget_labels(&labels);
#endif

    ROLLED
    for (__u32 count = 0; count <= NAME_MAX_LABELS; count++) {
        __u8 size;

        if (at + 1 + DNS_QUESTION_TAIL > message->end || at > 0xffff ||
            !packet_read(packet, at, &size, 1) || size >= LABEL_CAPACITY)
            break;
        labels.starts[count] = (__u16)at;
        if (!size)
            return judge_name(context, &labels, FORGOTTEN(count),
                              FORGOTTEN(roles_of_question(context, labels.starts[0], at)), list);
        at += 1U + size;
    }
    return CODE_NOT_EXEMPT;
}

/* Datagrams that were merged cannot be parted here, so they pass only if each would. `message` is
 * used up. */
INLINE __u32 classify_query(struct packet *packet, struct span *message, __u32 list, bool is_answer)
{
    __u32 end = message->end;

    ROLLED
    for (int count = 0; count < DNS_MAX_MERGED; count++) {
        __u32 size = SETTING(packet, pools.tunnelled) ? 0 : packet_segment_size(packet);

        message->end = size && message->start + size < end ? message->start + size : end;

        __u32 outcome = classify_message((hook_context *)packet, message, list, is_answer);

        if (!OUTCOME_PASSES(outcome) || !size || message->end >= end)
            return outcome;
        message->start = message->end;
    }
    return CODE_NOT_EXEMPT;
}
