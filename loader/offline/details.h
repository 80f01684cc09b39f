/*
 * Finds the details of a packet that were left out, and on which its verdict depends.
 *
 * The policy gives the values that are worth trying for each detail: those just inside and just
 * outside its flows, its DNNs, its lists and its host names. The search starts from the packet as
 * it was described, and from packets that fit each flow, since a flow may need several details at
 * once. From each start it varies one detail at a time. A detail is named only when the real
 * classifier has given two verdicts for packets that differ in nothing else.
 */
#pragma once

#include "loader/offline/probe.h"

/* The name in JSON, what it is in words, and the option that gives it. */
#define DETAILS(X)                                                                      \
    X(LOCAL_ADDRESS, "local-address", "the sender's address", "--from ADDRESS")         \
    X(LOCAL_PORT, "local-port", "the sender's port", "--from :PORT")                    \
    X(IN, "in", "the interface that the packet came in on", "--in INTERFACE")           \
    X(MARK, "mark", "the packet's fwmark", "--mark MARK")                               \
    X(ASKS, "asks", "the name that the DNS query asks for", "--asks NAME")              \
    X(DNN, "dnn", "the data network name (the APN) that the packet uses", "--dnn NAME") \
    X(SERVING, "serving", "the mobile network that serves the device", "--serving NET")

#define DETAIL_AS_ENUM(id, ...) DETAIL_##id,

enum detail {
    DETAILS(DETAIL_AS_ENUM) DETAIL_COUNT
};

#define DETAIL_BIT(id) (1U << DETAIL_##id)

/* `missing` and the result have a bit for each detail. `packet` has a default for each of those. */
int details_that_matter(struct prober *prober, const struct probe_case *packet, unsigned missing,
                        struct error *error);
