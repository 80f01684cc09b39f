/* A card's files as a pySim-shell script, which is also what pySim's `export` prints. */
#pragma once

#include <stdio.h>

#include "policy/card.h"

#define CARD_SCRIPT_MAX_BYTES (16U << 20)

/* Takes the files under ADF.USIM that bear on data off, and passes over the rest. */
int card_script_parse(const char *path, const byte_list *file, struct card_files *files,
                      struct error *error);

void card_script_write(const struct card_files *files, FILE *out);
