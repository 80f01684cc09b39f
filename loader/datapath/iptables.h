/* Finds the rules of legacy iptables and ip6tables that may send a packet elsewhere. */
#pragma once

#include "loader/datapath/doubt.h"

/* Whether a target is known to leave a packet on its way, if it lets the packet go on at all. */
bool iptables_target_is_harmless(const char *name);

/* The kernel announces no change of these rules. What cannot be read is a doubt too. */
void iptables_read(struct doubts *doubts);
