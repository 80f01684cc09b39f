/*
 * Lifts an "off" that the device could never take back, once its own uplink shows that its data is
 * on. The programs look for that proof (bpf/watch.h), but only while some session is unsure.
 */
#pragma once

#include "loader/core/core.h"

#define UNSURE_LOOK_MS 50

/* Lets time pass, and takes the proofs. Call it again in UNSURE_LOOK_MS while it returns true. */
bool unsure_look(struct core *core, uint64_t now_ms);

/* Whether a session waits for a proof, although no subscriber's uplink has been seen. */
bool unsure_is_stuck(const struct core *core);
