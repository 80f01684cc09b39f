/* The listener that watches, with the code of layered.h. */
#define LAYERED true

#include "bpf/upf_listen.bpf.c" // NOLINT(bugprone-suspicious-include)
