/* Keeps a modem's news up with its card: after a swap, a change of slot or profile, and over the
 * air. */
#pragma once

#include "loader/daemon/modem/at_card.h"
#include "loader/daemon/modem/modem.h"

struct card_follower {
    char imsi[IMSI_SIZE]; /* or empty */
    uint64_t due_ms;
    unsigned failures;
};

/* Notes which card is there. Another one is to be read at once, and the servers were the last
 * one's. */
void card_follow_identity(struct card_follower *follower, const char *imsi,
                          struct modem_news *news);

/* Reads the files if that is due. It fails only if the modem is lost. */
int card_follow_files(struct card_follower *follower, struct at_channel *channel,
                      struct modem_news *news, struct error *error);

/* Whether one of the card's home networks starts the IMSI. */
bool card_is_of(const struct card *card, const char *imsi);
