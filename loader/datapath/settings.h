/* Writes a program's settings into its instructions: see bpf/settings.h. */
#pragma once

#include <stddef.h>

#include "bpf/layout.h"

/* `object` is a copy of an embedded BPF object, and `tables` the map of the block. Returns a
 * negative errno if it is damaged. */
int settings_patch(char *object, size_t size, const struct gate_config *config, int tables);
