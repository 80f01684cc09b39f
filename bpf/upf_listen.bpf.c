/* The listener of a UPF that also watches its uplink. */
#define WATCHES

#include "bpf/listen.bpf.c" // NOLINT(bugprone-suspicious-include)
