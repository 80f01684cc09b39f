/* DNS messages (RFC 1035 4.1): the question, and all that an answer leads to from it. */
#pragma once

#include "base/prefix.h"
#include "base/reader.h"

#define DNS_MAX_ADDRESSES 256
#define DNS_MAX_ALIASES 32
#define DNS_MAX_RECORDS 512
#define DNS_NAME_SIZE 256

/* Names are in lower case. A TTL is the least along the chain of records that leads to the item. */
struct dns_message {
    uint16_t id;
    uint16_t type;
    bool is_answer;
    bool has_failed; /* the server did not find out whether the name has addresses */
    char name[DNS_NAME_SIZE];
    size_t count;
    struct dns_address {
        struct prefix address;
        uint32_t ttl;
    } addresses[DNS_MAX_ADDRESSES];
    size_t alias_count; /* the targets of CNAME, SRV, NAPTR, SVCB and HTTPS */
    struct dns_alias {
        char name[DNS_NAME_SIZE];
        uint32_t ttl;
    } aliases[DNS_MAX_ALIASES];
    struct dns_alias moved_to; /* by a DNAME above the name; or empty */
    size_t moved_from;         /* where that record's owner starts in `name` */
};

/* False unless it has one question whose name could be a host's. */
bool dns_decode(struct reader bytes, struct dns_message *message);

/* Takes a whole message from a TCP stream, where each follows its length (RFC 1035 4.2.2). */
bool dns_next_in_stream(struct reader *stream, struct reader *message);
