/* The reply to a question that may not go to its server. */
#pragma once

#include "base/memory.h"
#include "base/reader.h"

struct dns_question {
    uint16_t id;
    uint16_t flags;
    struct reader section; /* the name, type and class, as they were written */
    bool wants_recursion;
    bool has_edns;
    bool wants_dnssec;
};

/* False unless it is a standard query with one question. Its name may be any. */
bool dns_read_question(struct reader message, struct dns_question *question);

/* Writes it again with nothing after the question. */
void dns_write_question(const struct dns_question *question, byte_list *message);

/*
 * Only "no such name" takes every search list on to its next name: musl stops at any other reply.
 * "Refused" makes a client try its next server, and is for a name that can be had elsewhere.
 */
enum dns_refusal {
    DNS_NO_SUCH_NAME = 3,
    DNS_REFUSED = 5,
};

void dns_write_refusal(const struct dns_question *question, enum dns_refusal code,
                       byte_list *reply);
