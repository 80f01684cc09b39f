/* All that captures show of one device: its messages, its status and its uplink. */
#pragma once

#include "loader/offline/merge.h"
#include "loader/offline/replay.h"
#include "loader/offline/verify/statuses.h"
#include "loader/offline/verify/subject.h"
#include "loader/offline/verify/traffic.h"

#define EVIDENCE_MAX_MESSAGES 200000

/* The last of a layer's messages that could not be read. */
struct hidden {
    struct place place; /* frame 0: there is none */
    const char *why;
};

struct evidence {
    bool has_policy;
    struct subject subject;
    message_list messages; /* without SIP's retransmissions */
    size_t counts[LAYER_COUNT];
    struct hidden hidden[LAYER_COUNT];
    struct statuses statuses;
    struct traffic traffic;
    bool outlasts_switch;   /* a file with the device's packets goes on while mobile data is off */
    struct place unwatched; /* the first IPv6 packet that may be a leak of it; or frame 0 */
    bool has_unsure_order;  /* a clock stepped, and there are several files */
    json_t *account;        /* see account.h */
    text_list warnings;
};

/* The settings may lack a policy, and their status is that at the start. `devices` may be empty.
 * Call evidence_free() in any case. */
int evidence_gather(struct evidence *evidence, struct merge *captures,
                    const struct replay_settings *settings, struct error *error);

void evidence_free(struct evidence *evidence);
