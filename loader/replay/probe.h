/* Judges one packet that is described in words, with the real classifier. */
#pragma once

#include "policy/compile.h"
#include "policy/lists.h"
#include "policy/match.h"

/* ADDRESS, NAME, either with :PORT, or [IPV6]:PORT. `name` may be NULL if none is allowed; the
 * caller frees it. */
int probe_parse_end(const char *text, struct prefix *address, char **name, uint32_t *port,
                    struct error *error);

/* `query` is the name that a packet to port 53 asks for, or NULL. Returns the outcome. */
int probe_judge(struct tables *tables, const struct interface *interface, uint32_t list,
                const struct probe *probe, const char *query, struct error *error);
