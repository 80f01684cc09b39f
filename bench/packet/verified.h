/*
 * Keeps a copy of each program that is loaded, and learns from the verifier's log what the verifier
 * removed from it. The runner is linked with --wrap=bpf_object__load, so the daemon's own code
 * loads the programs, unchanged.
 *
 * The copy is the program as the kernel got it: patched and relocated, but with its helper calls
 * and its context still as the compiler wrote them. So it is the same on every kernel.
 */
#pragma once

#include <linux/bpf.h>
#include <stdint.h>

#include "base/memory.h"

struct instruction {
    struct bpf_insn code; /* where it names a map, the descriptor is the copy's own */
    char *text;           /* as the verifier prints it; NULL if it never got there */
    char *source;         /* the line of C that starts here, or NULL */
    bool is_removed;
    uint64_t runs;
};

struct verified {
    uint32_t id;
    VEC(struct instruction) instructions;
};

/* Only programs that are loaded after this are kept. */
void verified_start(void);

/* By the program's descriptor. NULL if it was not kept. */
struct verified *verified_find(int program);
void verified_free_all(void);
