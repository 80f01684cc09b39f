/* Judges one packet that is described in words, with the real classifier. */
#pragma once

#include "policy/compile/compile.h"
#include "policy/lists.h"
#include "policy/match.h"

/* Adds an Ethernet frame from the local end to the remote one. `payload` follows a header of 8
 * bytes. If it is NULL, the packet is sound both as TCP and as UDP. */
void probe_build_frame(const struct probe *probe, const byte_list *payload, byte_list *frame);

/* `query` is the name that a packet to port 53 asks for, or NULL. Returns the outcome. */
int probe_judge(struct tables *tables, const struct interface *interface, uint32_t list,
                const struct probe *probe, const char *query, struct error *error);
