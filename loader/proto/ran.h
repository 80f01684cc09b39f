/* NGAP (TS 38.413) and S1AP (TS 36.413): which device a message is about, and the NAS in it. */
#pragma once

#include "loader/proto/decoded.h"

#define RAN_MAX_NAS 17

enum ran_effect {
    RAN_NOTHING, /* of no interest */
    RAN_CONTINUE,
    RAN_CONNECT, /* a new connection, so its ids may have been another device's */
    RAN_MOVE,    /* the radio's id is new, and the core's id or the handover's says whose it is */
    RAN_DISCONNECT,
};

/* The ids are 1 more than on the wire, and 0 if they are not there. */
struct ran_message {
    enum signalling_protocol protocol; /* of the NAS */
    enum ran_effect effect;
    bool from_core;
    uint64_t radio_id;
    uint64_t core_id;
    uint64_t tmsi;
    uint64_t handover; /* a fingerprint of the container that goes from source to target */
    struct network location;
    enum access access;
    size_t nas_count;
    struct reader nas[RAN_MAX_NAS];
    byte_list joined;
};

/* False if a message of interest is damaged. Call ran_message_free() in any case. */
bool ran_decode(enum source source, struct reader bytes, struct ran_message *message);
void ran_message_free(struct ran_message *message);
