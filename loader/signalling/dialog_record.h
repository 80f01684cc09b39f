/* A dialog as bytes, for the pinned records and for a cluster. docs/cluster.md has the format. */
#pragma once

#include "base/error.h"
#include "loader/signalling/dialog.h"

#define DIALOG_FORMAT 2

/* A pinned record has one size, which holds about ten usual legs. */
struct dialog_record {
    uint8_t bytes[1968];
};

void dialog_encode(const struct dialog_state *state, byte_list *bytes);

/* The caller frees the legs, also after a fault. Zeros may follow the dialog. */
int dialog_decode(struct reader bytes, struct dialog_state *state, struct error *error);

/* If the legs do not all fit, those that are least worth keeping are left out. */
void dialog_to_record(const struct dialog_state *state, struct dialog_record *record);

/* For the pinned records of version 1. It takes one of those, and writes a struct dialog_record. */
extern const uint32_t dialog_record_v1_size;
void dialog_record_upgrade(const void *earlier, void *record);
