/* What became of a capture's frames, and who was found in them, for the end of a report. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/text.h"
#include "loader/proto/capture_clock.h"
#include "loader/signalling/parties.h"

#define LINK_TYPE_ADVICE "use Ethernet, raw IP, SLL, SLL2, NFLOG or BSD loopback"

enum unread_cause {
    UNREAD_LINK_TYPE,
    UNREAD_TUNNEL,
    UNREAD_CIPHER,
    UNREAD_SNAP_LENGTH,
    UNREAD_CAUSES,
};

struct account {
    uint64_t frames;
    uint64_t copies;
    uint64_t unread[UNREAD_CAUSES];
    uint64_t unsupported; /* of the first cause: the frames that are no log either */
    uint32_t link_type;   /* the last of that cause */
    const char *tunnel_advice;
};

/* Adds "frames", "clock_steps" and "found" to the object. */
void account_to_json(const struct account *account, const clock_steps *steps,
                     const struct parties *parties, json_t *object);

/* Both take that object. */
void account_warn(const json_t *object, text_list *warnings);
void account_print(const json_t *object, FILE *file);
