/*
 * The one table of signalling sources: where each is found on the wire, and what reads it. The
 * dispatch of packets and the taps' filters both follow from it.
 */
#pragma once

#include "loader/proto/logs.h"
#include "loader/signalling/listener.h"

#define SOURCES_ALL ((1U << SOURCE_COUNT) - 1)

/* Takes the whole messages from `bytes`, which is what one side of the connection has sent. */
typedef void stream_reader(struct listener *listener, const struct datagram *datagram,
                           struct tcp_connection *connection, int side, struct reader *bytes);

struct source_type {
    /* A port of 0 means that it does not use that transport. Either end may have the port. */
    uint16_t udp_port;
    uint16_t tcp_port;
    uint16_t sctp_port;
    uint32_t sctp_payload;                    /* IANA's identifier, which finds it on any port */
    bool (*recognise)(struct reader segment); /* finds it on any TCP port; or NULL */
    bool is_one_way;                          /* it goes to its UDP port, and never from a device */

    /* The payload is one message, from UDP or SCTP. */
    void (*take)(struct listener *listener, const struct datagram *datagram);
    stream_reader *read;                      /* for TCP */
    enum signalling_protocol stream_protocol; /* what a segment that is cut short counts as */
    enum log_content logged_as;               /* where a log holds its bare messages */

    bool is_of_devices; /* a capture of one device may have it */
    bool has_sip;       /* a REGISTER in it sets the status, so it needs a P-CSCF */
    bool is_mirror;     /* its SIP is a copy of others', from which calls are learned too */
};

extern const struct source_type source_types[SOURCE_COUNT];

/* Runs the body for each source whose bit is set. */
#define sources_each(type, bits)                                                            \
    for (const struct source_type *type = source_types; type < source_types + SOURCE_COUNT; \
         type++)                                                                            \
        if ((bits) >> (type - source_types) & 1)

/* The bits of those that a capture of one device may have. */
unsigned sources_of_devices(void);

/* One message from a log. `is_deciphered` is as log_is_deciphered() has it. */
void sources_take_logged(struct listener *listener, enum log_content content,
                         const struct datagram *datagram, bool is_deciphered);
