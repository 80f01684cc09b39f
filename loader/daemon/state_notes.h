/* What a daemon stores beside the core's state, and its part of state.json. */
#pragma once

#include <jansson.h>

#include "loader/datapath/backstop_rules.h"

/* The parts that own them point here. */
struct state_notes {
    struct backstop_terms terms;
    struct devices devices;
    char *announced; /* the status and list that `on_change` has heard; or NULL */
};

void state_notes_to_json(const struct state_notes *notes, json_t *root);

/* A file may lack any of them. */
bool state_notes_from_json(const json_t *root, struct state_notes *notes);

void state_notes_free(struct state_notes *notes);
