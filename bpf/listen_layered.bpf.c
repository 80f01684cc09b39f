/* The listener, with the code of layered.h. */
#define LAYERED true

#include "bpf/listen.bpf.c" // NOLINT(bugprone-suspicious-include)
