/* Finds the serving network over AT, and tells lost coverage from a network that cannot be read. */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "loader/daemon/modem/modem.h"

struct network_view {
    enum {
        VIEW_NO_COVERAGE,
        VIEW_NAMED,
        VIEW_UNREADABLE,
    } kind;
    struct network network;
};

struct network_follower {
    struct network_view last;
    unsigned answering; /* a bit for each command of registration that has ever been answered */
};

/* Without a card the modem is registered nowhere. It fails only if the modem is lost. */
int network_follow(struct network_follower *follower, struct at_channel *channel, bool lacks_card,
                   struct modem_news *news, struct error *error);
