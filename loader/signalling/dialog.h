/* One SIP dialog's media, through offers, answers and forks. It is pure: a message in, a change
 * out. */
#pragma once

#include "loader/signalling/ims_service.h"
#include "loader/tables/learned.h"

#define DIALOG_MAX_FORKS 8

/* What one far end has said. Until a call is answered there may be several. */
struct far_end {
    uint64_t tag;
    uint64_t answer_print; /* of the SDP in its last response */
    bool is_gone;          /* it answered, and was hung up on */
    uint32_t offer_sequence;
    uint32_t agreed_sequence;
    struct sdp agreed;
    struct sdp offered; /* and not yet answered by the device */
};

/* All of a dialog but its far ends, without pointers, so that it can be stored. */
struct dialog_attributes {
    struct prefix device;
    struct ims_service service;
    char call_id[129]; /* printable, and perhaps cut short: for people and proxies */
    bool is_outgoing;
    bool is_heard; /* the network has taken part */
    bool is_confirmed;
    bool is_ended;
    bool device_offered;   /* the last offer was the device's */
    uint32_t sequence;     /* of the INVITE that started it */
    uint64_t target;       /* a print of that INVITE's URI, or 0 if it was not seen */
    uint32_t own_sequence; /* of the device's last request with SDP */
    struct sdp own_agreed; /* what `own` goes back to if an offer is refused */
    struct sdp own;        /* the device's. It opens nothing, but can close a stream. */
};

struct dialog_state {
    struct dialog_attributes attributes;
    VEC(struct far_end) ends;
};

struct wanted_pinhole {
    struct pinhole pinhole;
    uint8_t kind; /* enum media_kind */
    bool has_video;
};

typedef VEC(struct wanted_pinhole) wanted_list;

/* Whether the message can be the first that is seen of a dialog with media. */
bool dialog_may_start(const struct sip *sip, bool from_device);

void dialog_start(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                  const struct prefix *device, const struct policy *policy);
void dialog_take(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                 const struct policy *policy);

/* Not a dialog, but kept like one: the ports of a Security-Server header. */
void dialog_of_security(struct dialog_state *dialog, const struct sip *sip,
                        const struct prefix *device, const struct prefix *pcscf);

void dialog_wanted(const struct dialog_state *dialog, wanted_list *wanted);
