#include "loader/signalling/dialog.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "bpf/wire.h"

/* A message, as seen from the device. */
struct seen {
    const struct sip *sip;
    bool from_device;
    bool device_asks; /* it is the device's request, or a response to one */
    uint64_t own_tag;
    uint64_t far_tag;
    const struct policy *policy;
};

static uint64_t print_of(const char *text)
{
    return text ? text_fingerprint(text, strlen(text)) : 0;
}

static bool is_request(const struct sip *sip, const char *method)
{
    return !sip->code && sip_is(sip, method);
}

static bool is_first_invite(const struct sip *sip)
{
    return is_request(sip, "INVITE") && !sip->to_tag;
}

bool dialog_may_start(const struct sip *sip, bool from_device)
{
    return is_first_invite(sip) ||
           (!from_device && sip->has_sdp && sip->code < 300 && sip_carries_offers(sip));
}

void dialog_start(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                  const struct prefix *device, const struct policy *policy)
{
    struct dialog_attributes *attributes = &dialog->attributes;

    *attributes = (struct dialog_attributes){
        .device = *device,
        .service = service_of_start(sip, from_device, policy),
    };
    snprintf(attributes->call_id, sizeof(attributes->call_id), "%s", sip->call_id);
    text_make_printable(attributes->call_id);
}

static bool is_live(const struct leg *leg)
{
    return leg->stage >= LEG_EARLY;
}

static bool fits(uint64_t known, uint64_t seen)
{
    return !known || known == seen;
}

static bool has_caller(const struct leg *leg, const struct seen *seen)
{
    return leg->is_outgoing ? fits(leg->own_tag, seen->own_tag) : fits(leg->far_tag, seen->far_tag);
}

static bool has_tags(const struct leg *leg, const struct seen *seen)
{
    return !leg->is_invite && fits(leg->own_tag, seen->own_tag) &&
           fits(leg->far_tag, seen->far_tag);
}

static bool share_caller(const struct leg *a, const struct leg *b)
{
    uint64_t first = a->is_outgoing ? a->own_tag : a->far_tag;
    uint64_t second = b->is_outgoing ? b->own_tag : b->far_tag;

    return a->is_outgoing == b->is_outgoing && (fits(first, second) || fits(second, first));
}

static bool share_invite(const struct leg *a, const struct leg *b)
{
    return share_caller(a, b) && a->sequence == b->sequence && a->branch == b->branch;
}

/* The first INVITE whose transaction the message belongs to, or NULL. */
static struct leg *find_invite(struct dialog_state *dialog, const struct seen *seen)
{
    vec_each (leg, &dialog->legs)
        if (leg->is_invite && leg->is_outgoing == seen->device_asks && has_caller(leg, seen) &&
            leg->sequence == seen->sip->sequence && fits(leg->branch, seen->sip->branch))
            return leg;
    return NULL;
}

/* Whether a dialog with the message's tags is at this stage or a later one. */
static bool has_dialog(const struct dialog_state *dialog, const struct seen *seen,
                       enum leg_stage least)
{
    vec_each (leg, &dialog->legs)
        if (has_tags(leg, seen) && leg->stage >= least)
            return true;
    return false;
}

static unsigned worth_of(const struct leg *leg)
{
    return 2U * leg->stage + leg->is_invite;
}

void dialog_shed_leg(struct dialog_state *dialog)
{
    struct leg *least = dialog->legs.at;

    vec_each (leg, &dialog->legs)
        if (worth_of(leg) < worth_of(least))
            least = leg;
    dialog->legs.count--;
    memmove(least, least + 1,
            (size_t)(dialog->legs.at + dialog->legs.count - least) * sizeof(*least));
}

/* The other legs may move. */
static struct leg *add_leg(struct dialog_state *dialog, const struct leg *leg)
{
    if (dialog->legs.count == DIALOG_MAX_LEGS)
        dialog_shed_leg(dialog);
    vec_push(&dialog->legs, *leg);
    return &dialog->legs.at[dialog->legs.count - 1];
}

static struct leg *add_fork(struct dialog_state *dialog, const struct leg *invite,
                            const struct seen *seen)
{
    struct leg fork = *invite;

    fork.own_tag = seen->own_tag;
    fork.far_tag = seen->far_tag;
    fork.is_invite = false;
    fork.stage = LEG_EARLY;
    return add_leg(dialog, &fork);
}

static struct leg invite_of(const struct seen *seen)
{
    return (struct leg){.own_tag = seen->device_asks ? seen->own_tag : 0,
                        .far_tag = seen->device_asks ? 0 : seen->far_tag,
                        .target = is_first_invite(seen->sip) ? print_of(seen->sip->uri) : 0,
                        .branch = seen->sip->branch,
                        .sequence = seen->sip->sequence,
                        .is_outgoing = seen->device_asks,
                        .is_invite = true,
                        .stage = LEG_EARLY,
                        .service = service_of_start(seen->sip, seen->from_device, seen->policy)};
}

static bool is_unheard(const struct leg *leg)
{
    return leg->is_invite && leg->is_outgoing && leg->stage == LEG_EARLY && !leg->code;
}

/* The last INVITE that the device has sent with this From tag, or NULL. */
static struct leg *last_invite(struct dialog_state *dialog, const struct seen *seen)
{
    struct leg *last = NULL;

    vec_each (leg, &dialog->legs)
        if (seen->device_asks && leg->is_invite && leg->is_outgoing && has_caller(leg, seen))
            last = leg;
    return last;
}

/* The device has given up on its earlier ones too. `undoes_guess` is for an INVITE that only
 * assume_dialog() has taken to be answered. */
static void fail_invite(struct dialog_state *dialog, const struct leg *invite, bool undoes_guess)
{
    vec_each (leg, &dialog->legs)
        if (share_invite(leg, invite)
                ? leg->stage == LEG_EARLY || (undoes_guess && (leg->is_invite || is_live(leg)))
                : leg < invite && is_unheard(leg) && share_caller(leg, invite))
            leg->stage = LEG_FAILED;
}

/* Other phones behind the gateway ring on, until their own INVITEs are cancelled. */
static void confirm(struct dialog_state *dialog, struct leg *answered)
{
    answered->stage = LEG_CONFIRMED;
    vec_each (leg, &dialog->legs)
        if (leg->stage == LEG_EARLY &&
            (leg->is_outgoing ? share_caller : share_invite)(leg, answered))
            leg->stage = leg->is_invite ? LEG_ENDED : LEG_FAILED;
}

static void take_invite(struct dialog_state *dialog, const struct seen *seen)
{
    struct leg *known = find_invite(dialog, seen);
    const struct leg *last = last_invite(dialog, seen);
    struct leg invite = invite_of(seen);

    if (known) {
        /* Of two that differ, either may be the one that the network has got. */
        vec_each (leg, &dialog->legs)
            if (share_invite(leg, known) && !fits(leg->target, invite.target))
                leg->service.is_emergency &= invite.service.is_emergency;
        return;
    }

    /* The network may redirect an emergency call, or challenge one that only it knew for one. */
    if (last && (last->code / 100 == 3 || last->target == invite.target))
        invite.service.is_emergency |= last->service.is_emergency;
    negotiation_take(&invite.media, seen->sip, seen->from_device);
    add_leg(dialog, &invite);
}

/* For the network's response to an INVITE that was not seen. NULL if it is to a re-INVITE. */
static struct leg *assume_invite(struct dialog_state *dialog, const struct seen *seen)
{
    if (seen->from_device || has_dialog(dialog, seen, LEG_ENDED))
        return NULL;

    struct leg *last = last_invite(dialog, seen);

    /* A proxy that has shown us the INVITE gave it another branch afterwards. */
    if (last && is_unheard(last) && last->sequence <= seen->sip->sequence) {
        last->branch = seen->sip->branch;
        last->sequence = seen->sip->sequence;
        return last;
    }
    if (!dialog_may_start(seen->sip, false))
        return NULL;

    struct leg invite = invite_of(seen);

    return add_leg(dialog, &invite);
}

/* A fork that answers with no SDP of its own goes on with the early media of another. */
static void inherit_media(const struct dialog_state *dialog, struct leg *fork)
{
    for (size_t i = dialog->legs.count; i-- > 0 && !fork->media.agreed.count;)
        if (share_invite(&dialog->legs.at[i], fork) && dialog->legs.at[i].stage == LEG_EARLY)
            fork->media.agreed = dialog->legs.at[i].media.agreed;
}

/* The dialog that a response to the INVITE belongs to. It is NULL while that needs none. */
static struct leg *fork_for(struct dialog_state *dialog, const struct leg *invite,
                            const struct seen *seen)
{
    const struct sip *sip = seen->sip;

    vec_each (leg, &dialog->legs)
        if (has_tags(leg, seen) &&
            (share_invite(leg, invite) || (leg->is_outgoing && leg->stage == LEG_CONFIRMED)))
            return leg;
    if (sip->code < 200
            ? invite->stage != LEG_EARLY || !(sip->has_sdp || (seen->from_device && sip->to_tag))
            : seen->from_device && invite->stage == LEG_ENDED && dialog->attributes.is_ended)
        return NULL;
    return add_fork(dialog, invite, seen);
}

static void take_response(struct dialog_state *dialog, struct leg *invite, const struct seen *seen)
{
    unsigned code = seen->sip->code;

    vec_each (leg, &dialog->legs) {
        if (!share_invite(leg, invite) || !is_live(leg))
            continue;
        leg->code = (uint16_t)code;
        if (!seen->from_device)
            service_heed_network(&leg->service, seen->sip, seen->policy);
    }
    if (code >= 300) {
        fail_invite(dialog, invite, false);
        return;
    }

    if (code >= 200 && invite->is_outgoing && invite->stage == LEG_EARLY)
        invite->stage = LEG_ENDED;

    struct leg *fork = fork_for(dialog, invite, seen);

    /* If a 2xx crossed a CANCEL, the call is up until a BYE. */
    if (!fork || (code < 200 ? fork->stage != LEG_EARLY : fork->stage == LEG_ENDED))
        return;
    fork->code = (uint16_t)code;
    if (!seen->from_device)
        service_heed_network(&fork->service, seen->sip, seen->policy);
    negotiation_take(&fork->media, seen->sip, seen->from_device);
    if (code == 199)
        fork->stage = LEG_FAILED;
    if (code >= 200 && fork->is_outgoing && fork->stage != LEG_CONFIRMED)
        inherit_media(dialog, fork);
    if (code >= 200 && fork->stage != LEG_CONFIRMED)
        confirm(dialog, fork);
}

/* The device's BYE may not be seen, but the answer to it is. */
static bool shows_bye(const struct seen *seen)
{
    return sip_is(seen->sip, "BYE") &&
           (!seen->sip->code || (!seen->from_device && seen->sip->code / 100 == 2));
}

/* Nor may its answer to a call, but what follows that is. */
static bool shows_answer(const struct seen *seen)
{
    const struct sip *sip = seen->sip;

    return !seen->from_device && (is_request(sip, "ACK") ||
                                  (sip_is(sip, "INVITE") && (!sip->code || sip->code / 100 == 2)));
}

/* A 481 ends only what its request belongs to, which may be a subscription (RFC 5057 5.1). */
static bool says_call_is_unknown(const struct sip *sip)
{
    return sip->code == 481 &&
           (sip_is(sip, "INVITE") || sip_is(sip, "UPDATE") || sip_is(sip, "INFO"));
}

/* Whether the message may be in a dialog that came of this INVITE, by a response that was not seen.
 */
static bool may_come_of(const struct dialog_state *dialog, const struct leg *leg,
                        const struct seen *seen)
{
    const struct sip *sip = seen->sip;

    if (!leg->is_invite || !has_caller(leg, seen))
        return false;
    if (is_request(sip, "ACK") && !seen->from_device && !leg->is_outgoing)
        return sip->sequence == leg->sequence && leg->stage != LEG_FAILED &&
               !dialog->attributes.is_ended;
    return leg->stage == LEG_EARLY &&
           ((sip->has_sdp && sip_carries_offers(sip)) || shows_answer(seen) ||
            (shows_bye(seen) && !leg->is_outgoing));
}

/* If several INVITEs ring, it cannot be told which one was answered. So each gets the dialog. */
static void assume_dialog(struct dialog_state *dialog, const struct seen *seen)
{
    VEC(struct leg) invites = {0};

    vec_each (leg, &dialog->legs)
        if (may_come_of(dialog, leg, seen))
            vec_push(&invites, *leg);
    if (!invites.count && dialog_may_start(seen->sip, seen->from_device) &&
        !dialog->attributes.is_ended && !has_dialog(dialog, seen, LEG_FAILED))
        vec_push(&invites, invite_of(seen));
    vec_each (invite, &invites)
        add_fork(dialog, invite, seen);
    vec_free(&invites);
}

static void take_within(struct dialog_state *dialog, const struct seen *seen)
{
    if (!has_dialog(dialog, seen, LEG_ENDED))
        assume_dialog(dialog, seen);
    vec_each (leg, &dialog->legs) {
        if (!has_tags(leg, seen) || !is_live(leg))
            continue;
        negotiation_take(&leg->media, seen->sip, seen->from_device);
        if (!seen->from_device)
            service_heed_network(&leg->service, seen->sip, seen->policy);
        if (leg->stage == LEG_EARLY &&
            (shows_answer(seen) || (shows_bye(seen) && !leg->is_outgoing)))
            confirm(dialog, leg);
        if (shows_bye(seen) || (leg->stage == LEG_CONFIRMED && says_call_is_unknown(seen->sip)))
            leg->stage = LEG_ENDED;
    }
}

/*
 * Only the ACK of a failure has the INVITE's branch (17.1.1.3). A few proxies give it to every ACK,
 * so no emergency call is ended on that alone.
 */
static bool acknowledges_failure(const struct leg *invite, const struct seen *seen)
{
    return is_request(seen->sip, "ACK") &&
           (invite->stage == LEG_FAILED ||
            ((invite->stage == LEG_EARLY || !invite->code) && invite->branch &&
             !seen->from_device && !invite->service.is_emergency));
}

void dialog_take(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                 const struct policy *policy)
{
    bool device_asks = from_device == !sip->code;
    const struct seen seen = {sip,
                              from_device,
                              device_asks,
                              print_of(device_asks ? sip->from_tag : sip->to_tag),
                              print_of(device_asks ? sip->to_tag : sip->from_tag),
                              policy};
    bool is_response = sip->code && sip_is(sip, "INVITE");
    struct leg *invite = find_invite(dialog, &seen);

    if (is_response && !invite)
        invite = assume_invite(dialog, &seen);
    if (is_first_invite(sip))
        take_invite(dialog, &seen);
    else if (invite && is_response)
        take_response(dialog, invite, &seen);
    else if (invite && is_request(sip, "CANCEL"))
        fail_invite(dialog, invite, false);
    else if (invite && acknowledges_failure(invite, &seen))
        fail_invite(dialog, invite, !invite->code);
    else
        take_within(dialog, &seen);
    dialog_sum_up(dialog);
    dialog->attributes.is_heard |= !from_device && !dialog->attributes.is_ended;
}

/* An emergency call that the network has taken up comes before all. */
static unsigned progress_of(const struct leg *leg)
{
    bool is_heard = leg->code || !leg->is_outgoing || leg->stage == LEG_CONFIRMED;

    return is_live(leg) && is_heard && leg->service.is_emergency
               ? UINT_MAX
               : is_live(leg) * (2U * leg->stage + is_heard);
}

void dialog_sum_up(struct dialog_state *dialog)
{
    const struct leg *furthest = NULL;

    vec_each (leg, &dialog->legs)
        if (!furthest || progress_of(leg) >= progress_of(furthest))
            furthest = leg;
    dialog->attributes.is_ended = !furthest || !is_live(furthest);
    dialog->attributes.is_confirmed = false;
    vec_each (leg, &dialog->legs)
        dialog->attributes.is_confirmed |= leg->stage == LEG_CONFIRMED;
    dialog->attributes.is_heard &= !dialog->attributes.is_ended;
    if (furthest)
        dialog->attributes.service = furthest->service;
}

void dialog_end(struct dialog_state *dialog)
{
    vec_each (leg, &dialog->legs)
        if (is_live(leg))
            leg->stage = LEG_ENDED;
    dialog_sum_up(dialog);
}

/* An INVITE's own media counts until a dialog has come of it. */
static bool has_media(const struct dialog_state *dialog, const struct leg *leg)
{
    vec_each (fork, &dialog->legs)
        if (leg->is_invite && !fork->is_invite && is_live(fork) && share_invite(fork, leg))
            return false;
    return is_live(leg);
}

bool dialog_has_video(const struct dialog_state *dialog)
{
    vec_each (leg, &dialog->legs)
        for (size_t i = 0; i < leg->media.own.count; i++)
            if (leg->media.own.streams[i].kind == MEDIA_VIDEO && leg->media.own.streams[i].port &&
                has_media(dialog, leg))
                return true;
    return false;
}

void dialog_wanted(const struct dialog_state *dialog, bool gates_downlink, wanted_list *wanted)
{
    const struct dialog_attributes *attributes = &dialog->attributes;

    if (attributes->service.kind == IMS_CIPHERED && !attributes->is_ended)
        vec_push(wanted, (struct wanted_pinhole){
                             .pinhole = {.device = attributes->device, .protocol = PROTO_UDP}});
    vec_each (leg, &dialog->legs)
        if (has_media(dialog, leg))
            negotiation_wanted(&leg->media, &attributes->device, wanted);
    vec_each (leg, &dialog->legs)
        if (gates_downlink && has_media(dialog, leg))
            negotiation_wanted_inbound(&leg->media, &attributes->device, wanted);
}
