/* Takes packets apart, and hands each message in them to its decoder. */
#pragma once

#include "loader/proto/tcp.h"
#include "loader/signalling/dialogs.h"
#include "loader/signalling/names.h"
#include "loader/signalling/tracker.h"

#define HEARS(source) (1U << SOURCE_##source)
#define HEARS_ALL ((1U << SOURCE_COUNT) - 1)

enum {
    PORT_GTPV2 = 2123,
    PORT_DIAMETER = 3868,
    PORT_GSMTAP = 4729,
    PORT_HEP = 9060,
    PORT_S1AP = 36412,
    PORT_NGAP = 38412,
};

struct addresses;

/* Each source of packets has its own, so that one cannot add to another's messages. */
struct listener {
    unsigned sources; /* a bit for each whose signalling counts */
    struct tracker *tracker;
    struct names *names;     /* to learn from DNS; or NULL */
    struct dialogs *dialogs; /* to learn from SIP; or NULL */
    const struct names *ims; /* knows the policy and its P-CSCFs; or NULL */
    bool opens_gtpu;
    bool reads_msrp;
    bool has_subscribers;       /* `devices` are a UPF's pools */
    bool is_capture;            /* if nothing names the P-CSCF, any SIP counts */
    const prefix_list *devices; /* or NULL. Their addresses tell a direction that is not known. */
    const struct addresses
        *routed; /* or NULL. Hosts behind its sessions' routes are devices too. */
    struct cache fragments;
    struct cache sctp;
    struct tcp_table tcp;
    prefix_list asked; /* the P-CSCFs that a capture has shown */
};

/* The caller sets the fields above the caches. */
void listener_init(struct listener *listener);
void listener_free(struct listener *listener);

/* The caller sets direction, time and payload, which starts at the IP header. It is used up. */
void listener_take_ip(struct listener *listener, struct datagram *datagram);

/* The payload of a datagram that came to a socket of ours. */
void listener_take_received(struct listener *listener, enum source source,
                            struct datagram datagram);

/* A capture's record that holds a message with no packet around it. */
void listener_take_log(struct listener *listener, uint32_t link_type, struct datagram datagram);
