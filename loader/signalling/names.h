/* The addresses of the policy's host names: whose answers count, and how long each address stays.
 */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"
#include "loader/proto/dns.h"
#include "loader/tables/learned.h"
#include "policy/compile/compile.h"

#define NAMES_MAX_ADDRESSES 2048

struct names {
    const struct policy *policy;
    const struct tables *tables;
    struct learned *learned;
    struct cache addresses;
    struct cache queries;
    int pinned_records; /* or -1 */
    uint64_t swept_ms;
    void (*on_change)(void *context); /* an address comes or goes; may be NULL */
    void *context;
};

/* With a folder of pins, addresses outlive the process. */
int names_open(struct names *names, const char *pins, uint64_t now_ms, struct error *error);

/* The kernel's tables stay as they are. */
void names_close(struct names *names);

/* Copies the addresses into fresh tables, and goes on with those. The old ones must still be there.
 */
void names_attach(struct names *names, const struct policy *policy, const struct tables *tables,
                  struct learned *learned);

/* An answer counts if a listed server gives it to a query that was seen. */
void names_overhear(struct names *names, const struct datagram *datagram, struct reader message);

/* For an answer to our own look-up. Its addresses stay at least `seconds`. */
void names_learn(struct names *names, const struct dns_message *answer, uint32_t seconds,
                 uint64_t now_ms);

/* Forgets what has run out. `use_shows` is false while mobile data is on, when no packet is looked
 * up. */
void names_sweep(struct names *names, bool use_shows, uint64_t now_ms);

/* Whether the address is among the servers, or was learned for one of their names. */
bool names_is_among(const struct names *names, const struct servers *servers,
                    const struct prefix *address);

/* Adds those of one host. */
void names_addresses(const struct names *names, const char *pattern, prefix_list *addresses);
