/* Judges packets that are described in words, with the real classifier. */
#pragma once

#include "loader/datapath/engine.h"
#include "policy/compile/compile.h"
#include "policy/lists.h"
#include "policy/match.h"

/* Adds an Ethernet frame from the local end to the remote one. `payload` follows a header of 8
 * bytes. If it is NULL, the packet is sound both as TCP and as UDP. */
void probe_build_frame(const struct probe *probe, const byte_list *payload, byte_list *frame);

/* A packet, and where it is sent. */
struct probe_case {
    struct probe probe; /* its mark is the owner's, without the bits of lan.h */
    struct interface interface;
    uint32_t list;     /* see numbering_list() */
    const char *query; /* the name that a packet to port 53 asks for, or NULL */
};

struct prober {
    const struct policy *policy;
    struct tables *tables;
    struct engine engine;
};

/* Stands for whatever a name leads to. It is reserved, so no policy lists it. */
struct prefix probe_address_of_host(bool ipv6);

/* If `host` is not NULL, the tables learn that it leads to probe_address_of_host(). */
int prober_open(struct prober *prober, const struct policy *policy, struct tables *tables,
                const char *host, struct error *error);
void prober_close(struct prober *prober);

/* Returns the outcome. */
int prober_judge(struct prober *prober, const struct probe_case *packet, struct error *error);
