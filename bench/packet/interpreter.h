/*
 * Runs a program one instruction at a time (RFC 9669), and counts. A call to a helper is one
 * instruction, as is a load of 64 bits; what the verifier removed is none. Memory is used with no
 * check, since the kernel has verified the program.
 */
#pragma once

#include "bench/packet/helpers.h"
#include "bench/packet/verified.h"

struct execution {
    uint32_t result;
    uint32_t instructions;
    uint32_t helper_calls;
};

/* Also adds to the `runs` of each instruction. */
int interpret(struct verified *program, struct environment *environment,
              struct execution *execution, struct error *error);
