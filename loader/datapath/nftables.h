/*
 * Finds the rules of nftables and iptables-nft that may send a packet elsewhere, and connections
 * that such a rule has redirected. Any rule counts, whatever it matches and wherever it is hooked.
 *
 * Closing a socket of netfilter waits while a ruleset is being loaded, so all of this is for jobs.
 */
#pragma once

#include <stdint.h>

#include "loader/datapath/doubt.h"

/* The number of an instance's requests to nftables, which the news of them repeats. */
static inline uint32_t nftables_sequence(uint32_t instance)
{
    return ~instance;
}

/* Returns a socket that becomes readable when another than the instance changes the ruleset, or
 * -EPROTONOSUPPORT. */
int nftables_watch(uint32_t instance, struct error *error);

int nftables_read(struct doubts *doubts, struct error *error);

/* A connection keeps its DNAT after the rule has gone. Returns 1 if that adds a doubt. */
int conntrack_read(struct doubts *doubts, struct error *error);
