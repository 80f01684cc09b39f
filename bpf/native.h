/* The classifier, built for the host: for replay without root, sanitizers and fuzzing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "bpf/layout.h"

struct native_gate {
    struct gate_config config;
    const uint8_t *tables;
    struct shared *shared;
};

struct native_frame {
    const uint8_t *data;
    uint32_t captured;
    uint32_t length; /* on the wire: at least `captured` */
    uint32_t mark;
};

/* Returns the outcome. It counts nothing. */
uint32_t native_classify(const struct native_gate *gate, const struct native_frame *frame);

/* For a packet in the direction that has no gate: notes the use of its pinhole. */
void native_listen(const struct native_gate *gate, const struct native_frame *frame, bool downlink);

/* Whether a gateway's list in force lets this DNS message go to a listed server. */
bool native_passes_question(const struct native_gate *gate, const uint8_t *message, uint16_t size);
