/* Reads the USIM through the modem, with +CRSM. */
#pragma once

#include "loader/daemon/modem/at_port.h"
#include "policy/card.h"

/* -EPROTO if the card is locked or missing. */
int at_card_check(struct at_port *port, struct error *error);

/* A number that changes with the card. */
int at_card_identify(struct at_port *port, uint64_t *identity, struct error *error);

/* Files that the card lacks, or that its service table leaves out, stay empty. */
int at_card_read(struct at_port *port, struct card_files *files, struct error *error);
