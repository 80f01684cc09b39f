/* Reads the USIM through the modem, with +CRSM. Each call fails as an at_sender does. */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "policy/card.h"

#define IMSI_SIZE 16

/* It is also -ENOKEY, if the card is locked or missing. */
int at_card_check(struct at_channel *channel, struct error *error);

int at_card_identify(struct at_channel *channel, char imsi[IMSI_SIZE], struct error *error);

/* Files that the card lacks, or that its service table leaves out, stay empty. */
int at_card_read(struct at_channel *channel, struct card_files *files, struct error *error);
