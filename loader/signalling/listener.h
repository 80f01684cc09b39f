/*
 * What is known about one stream of packets: who learns from it, who the devices are, and its
 * half-read messages. The packets go in by dispatch.h.
 */
#pragma once

#include "loader/proto/discovery.h"
#include "loader/proto/esp_keys.h"
#include "loader/proto/tcp.h"
#include "loader/signalling/dialogs.h"
#include "loader/signalling/names.h"
#include "loader/signalling/parties.h"
#include "loader/signalling/tracker.h"

struct addresses;

/* Each stream of packets has its own, so that one cannot add to another's messages. */
struct listener {
    unsigned sources;    /* a bit for each whose signalling counts */
    bool heeds_register; /* one of those carries SIP */
    struct tracker *tracker;
    struct names *names;     /* to learn from DNS; or NULL */
    struct dialogs *dialogs; /* to learn from SIP; or NULL */
    const struct names *ims; /* knows the policy and its P-CSCFs; or NULL */
    void (*on_discovery)(const struct discovery *discovery, void *context);
    void *context;
    bool learns_nat64; /* or else that is not called */
    bool opens_gtpu;
    int ungated_link; /* the packets' link, if it has no gate; or 0 */
    bool reads_msrp;
    bool is_on_ims_dnn;         /* the packets are of a gateway's interface that is */
    bool has_subscribers;       /* `devices` are a UPF's pools */
    bool is_capture;            /* if nothing names the P-CSCF, any SIP counts */
    const prefix_list *devices; /* or NULL. Their addresses tell a direction that is not known. */
    const struct addresses
        *routed;             /* or NULL. Hosts behind its sessions' routes are devices too. */
    struct parties *parties; /* of a capture; or NULL */
    const esp_keys *keys;    /* the same */
    struct cache fragments;
    struct cache sctp;
    struct tcp_table tcp;
    uint64_t wrong_keys; /* packets that the key for their SPI did not open */
};

/* The caller sets the fields above the caches. */
void listener_init(struct listener *listener);
void listener_free(struct listener *listener);

/* In a capture, the network's servers may lie within a device's /64. */
bool listener_is_device(const struct listener *listener, const struct prefix *address);

/* By the devices' addresses, unless the direction is known. */
void listener_find_direction(const struct listener *listener, struct datagram *datagram);

/* For a listener that has `names`. */
void listener_take_dns(struct listener *listener, const struct datagram *datagram,
                       struct reader message);

void listener_take_icmpv6(struct listener *listener, const struct datagram *datagram);
