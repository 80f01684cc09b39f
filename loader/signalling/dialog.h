/*
 * All that goes on under one Call-ID, as RFC 3261 has it. It is pure: a message in, a change out.
 *
 * A Call-ID may have several legs at once, since an INVITE may be retried, may fork, and may come
 * back through the network to another phone behind the same gateway. A leg is one of two things:
 *
 *     a first INVITE   known by the side that sent it, its From tag, CSeq and branch (17.1.3)
 *     a dialog         known by the device's tag and the far end's (12), and begun as a copy of
 *                      its INVITE's leg
 *
 * A leg that is over stays, so that a retransmission cannot open its media again. Only the
 * network's half of a call may be seen, as behind a UPF that forwards at XDP, and that is enough.
 */
#pragma once

#include "loader/signalling/ims_service.h"
#include "loader/signalling/negotiation.h"

#define DIALOG_MAX_LEGS 16

/* From what is least worth keeping to what is most. */
enum leg_stage {
    LEG_FAILED, /* refused or cancelled, or another fork has answered. A 2xx may still come. */
    LEG_ENDED,  /* a dialog that was hung up on, or an INVITE that was answered */
    LEG_EARLY,
    LEG_CONFIRMED,
};

/* A tag or a branch is a fingerprint, and 0 fits any. */
struct leg {
    uint64_t own_tag;
    uint64_t far_tag;
    uint64_t target; /* these four are of the first INVITE: a print of its URI, or 0 if it was not
                        seen */
    uint64_t branch;
    uint32_t sequence;
    bool is_outgoing;
    bool is_invite;
    uint16_t code; /* of the last response to that INVITE, or 0 */
    uint8_t stage; /* enum leg_stage */
    struct ims_service service;
    struct negotiation media;
};

/* What the legs have in common. */
struct dialog_attributes {
    struct prefix device;
    struct ims_service service; /* of the leg that has come furthest */
    char call_id[129];          /* printable, and perhaps cut short: for people and proxies */

    bool is_heard;     /* the network has taken part */
    bool is_confirmed; /* some leg is */
    bool is_ended;     /* all legs are over */
};

struct dialog_state {
    struct dialog_attributes attributes;
    VEC(struct leg) legs;
};

/* Whether the message can be the first that is seen of a dialog with media. */
bool dialog_may_start(const struct sip *sip, bool from_device);

void dialog_start(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                  const struct prefix *device, const struct policy *policy);
void dialog_take(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                 const struct policy *policy);

/* Ends every leg. */
void dialog_end(struct dialog_state *dialog);

/* Sets the attributes that follow from the legs. */
void dialog_sum_up(struct dialog_state *dialog);

/* Removes the leg that is least worth keeping. There must be one. */
void dialog_shed_leg(struct dialog_state *dialog);

/* Whether the device has asked for video, or accepted it. */
bool dialog_has_video(const struct dialog_state *dialog);

void dialog_wanted(const struct dialog_state *dialog, bool gates_downlink, wanted_list *wanted);
