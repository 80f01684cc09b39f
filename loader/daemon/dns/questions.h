/* Decides on a DNS question that the gate has left to the daemon. */
#pragma once

#include "bpf/ring.h"
#include "loader/core/core.h"
#include "loader/daemon/dns/resolver_links.h"
#include "loader/datapath/gate.h"

/* Questions that went to the wrong place, and the last server that one was for. */
struct stray_questions {
    uint64_t count;
    struct prefix server;
};

struct questions {
    struct core *core;
    const struct gate *gate;
    const struct resolver_links *links;
    struct ring_rate rate;
    uint64_t unrelayed; /* connections to a server that failed */
    uint64_t refused;
    uint64_t relayed;
    struct stray_questions unlisted;  /* for an exempt name */
    struct stray_questions iterative; /* of a resolver that recurses by itself */
};

bool questions_have_listed(const struct questions *questions, const struct prefix *server);

/* Whether the gate on that link would pass the message to a listed server now. */
bool question_passes(const struct questions *questions, int link, struct reader message);

/* Writes the reply to a message that does not pass. False if it gets none: it is no question, or
 * too many have come. */
bool question_refuse(struct questions *questions, int link, const struct prefix *server,
                     struct reader message, byte_list *reply);
