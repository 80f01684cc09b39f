/* A UPF's gate at TC, with the code of layered.h. */
#define LAYERED true

#include "bpf/upf_tc.bpf.c" // NOLINT(bugprone-suspicious-include)
