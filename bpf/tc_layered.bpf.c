/* A gateway's gate at TC, with the code of layered.h. */
#define LAYERED true

#include "bpf/tc.bpf.c" // NOLINT(bugprone-suspicious-include)
