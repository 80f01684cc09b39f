/* Loads the socket filter of a signalling source. Any thread may. */
#pragma once

#include "base/prefix.h"
#include "bpf/tap.h"

/* Returns its descriptor, for SO_ATTACH_BPF. Any number of sockets may share it. */
int tap_program_load(const struct tap_config *config, const prefix_list lists[TAP_LIST_COUNT],
                     struct error *error);
