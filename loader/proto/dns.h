/* DNS messages, read by c-ares. */
#pragma once

#include "base/prefix.h"
#include "base/reader.h"

#define DNS_MAX_ADDRESSES 64

struct dns_message {
    uint16_t id;
    bool is_answer;
    bool has_failed; /* the server did not find out whether the name has addresses */
    char name[256];  /* of the question, in lower case */
    size_t count;
    struct dns_address {
        struct prefix address;
        uint32_t ttl; /* the least along the chain of CNAMEs that leads to it */
    } addresses[DNS_MAX_ADDRESSES];
};

/* False unless it has one question whose name could be a host's. */
bool dns_decode(struct reader bytes, struct dns_message *message);
