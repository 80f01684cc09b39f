#include "loader/offline/verify/evidence.h"

#include <string.h>

#include "base/intern.h"
#include "bpf/wire.h"
#include "loader/offline/verify/flags.h"
#include "loader/offline/verify/reading.h"

#define WHY_CUT "cut short by the capture"

struct gathering {
    struct capture_reading reading;
    struct evidence *evidence;
    struct interner seen;  /* transactions, and SIP messages */
    uint64_t uplink_files; /* a bit for each that has a packet of the device */
    bool is_full;
    bool hides_sip;           /* anywhere in the captures */
    clock_steps steps;        /* that the first pass found */
    struct prefix chosen_for; /* the source that the gate is set for; or none */
};

static void job_free(struct gathering *job)
{
    reading_free(&job->reading);
    interner_free(&job->seen);
    vec_free(&job->steps);
}

static bool is_subject(const struct device *device, void *context)
{
    const struct gathering *job = context;

    return subject_is(&job->evidence->subject, device);
}

static bool is_retransmission(struct gathering *job, const struct message *message)
{
    const uint64_t key[] = {message->transaction, message->code, message->flags};
    bool is_new = true;

    if (message->layer == LAYER_SIP)
        intern(&job->seen, key, sizeof(key), &is_new);
    return !is_new;
}

static void take_message(struct gathering *job, const struct signalling_event *event)
{
    const struct replay *replay = &job->reading.replay;
    const struct policy *policy = &replay->gate->policy;
    struct evidence *evidence = job->evidence;
    struct message message = {.place = job->reading.place,
                              .from_device = event->decoded->from_device};
    uint32_t number;

    if (event->msrp)
        flags_of_msrp(event, &message);
    else if (event->sip)
        flags_of_sip(event, &message);
    else
        flags_of_nas(event->decoded, &message);
    job->is_full |= evidence->messages.count == EVIDENCE_MAX_MESSAGES;
    if (!message.name[0] || job->is_full || is_retransmission(job, &message)) {
        free(message.detail);
        return;
    }
    if (event->sip && evidence->has_policy)
        flags_screen(event, &replay->playback.core.dialogs, policy,
                     core_list(&replay->playback.core), &message);
    if (message.code)
        message.is_orphan =
            !interner_find(&job->seen, &message.transaction, sizeof(message.transaction), &number);
    else
        intern(&job->seen, &message.transaction, sizeof(message.transaction), NULL);
    vec_push(&evidence->messages, message);
    evidence->counts[message.layer]++;
    statuses_take(&evidence->statuses, event, &evidence->messages);
}

static bool has_pcscf(const struct parties *parties)
{
    cache_each (struct party, party, &parties->all)
        if (party->role == PARTY_PCSCF)
            return true;
    return false;
}

/* Once the P-CSCF is known, ESP with anyone else is not SIP. A message that is whole in the
 * capture and cannot be read is its sender's fault, and hides nothing. Returns why it hides, or
 * NULL. */
static const char *why_hidden(const struct playback *playback, const struct signalling_event *event)
{
    const struct parties *parties = &playback->parties;
    const char *why = event->decoded->unreadable;

    if (strcmp(why, WHY_DAMAGED) == 0)
        why = playback->record.captured < playback->record.length ? WHY_CUT : NULL;
    return event->decoded->protocol == PROTOCOL_SIP && !event->msrp &&
                   parties_role(parties, &playback->inner.source) != PARTY_PCSCF &&
                   parties_role(parties, &playback->inner.destination) != PARTY_PCSCF &&
                   has_pcscf(parties)
               ? NULL
               : why;
}

static void take_unreadable(struct gathering *job, const struct signalling_event *event)
{
    const char *why = why_hidden(&job->reading.replay.playback, event);
    enum layer layer = event->msrp                                ? LAYER_MSRP
                       : event->decoded->protocol == PROTOCOL_SIP ? LAYER_SIP
                                                                  : LAYER_NAS;

    if (why)
        job->evidence->hidden[layer] = (struct hidden){job->reading.place, why};
}

static void on_signalling(const struct signalling_event *event, void *context)
{
    struct gathering *job = context;
    struct evidence *evidence = job->evidence;

    job->chosen_for = (struct prefix){0}; /* it may change a session, or lead to a new gate */
    if (event->device && !is_subject(event->device, job))
        return;
    subject_follow(&evidence->subject, event, &job->reading.replay.playback.devices);
    if (event->kind == SIGNALLING_UNREADABLE)
        take_unreadable(job, event);
    else if (event->kind == SIGNALLING_RELEASE)
        statuses_release(&evidence->statuses, event, &evidence->messages);
    else if (event->kind == SIGNALLING_MESSAGE &&
             (event->device || event->decoded->protocol == PROTOCOL_SIP))
        take_message(job, event);
}

/* A packet is judged by the DNN and the kind of its own session, as far as NAS has shown them. */
static int choose_interface(struct gathering *job, struct error *error)
{
    struct replay *replay = &job->reading.replay;
    struct replay_gate *gate = replay->gate;

    if (prefix_same(&job->chosen_for, &replay->playback.inner.source))
        return 0;
    job->chosen_for = replay->playback.inner.source;

    const struct session_attributes *session =
        subject_session_at(&job->evidence->subject, &replay->playback.inner.source);
    bool has_dnn = session && session->dnn[0];
    struct interface interface = {0};

    if (!has_dnn || policy_find_dnn(&gate->policy, session->dnn))
        TRY(policy_interface_for_dnn(&gate->policy, has_dnn ? session->dnn : replay->settings.dnn,
                                     &interface, error));
    if (session && session->emergency)
        interface.session = SESSION_EMERGENCY;
    if (session && session->access == ACCESS_NON_3GPP)
        interface.session = SESSION_NOT_GATED;
    replay_choose_interface(replay, &interface);
    return 0;
}

static bool is_foreign_ipv6(const struct playback *playback)
{
    static const struct prefix global = {{0x20}, 3, true};
    static const struct prefix unique_local = {{0xfc}, 7, true};

    return playback_is_foreign(playback) &&
           (prefix_contains(&global, &playback->inner.source) ||
            prefix_contains(&unique_local, &playback->inner.source)) &&
           !listener_is_device(&playback->listener, &playback->inner.destination) &&
           !prefix_list_contains(&playback->devices, &playback->inner.source);
}

/* RTP, RTCP or STUN between high ports, or MSRP. A later fragment shows nothing, and neither does a
 * cut packet. */
static bool may_be_media(struct reader packet)
{
    enum {
        LAST_WELL_KNOWN = 1023,
        RTP_VERSION = 2,
        STUN_COOKIE = 0x2112a442,
        PORT_MSRP = 2855
    };
    struct datagram datagram = {.payload = packet};

    if (!datagram_open_ip(&datagram) || datagram.fragment_offset)
        return datagram.protocol == PROTO_UDP;
    if (datagram.protocol == PROTO_TCP)
        return datagram_open_ports(&datagram) && datagram_has_port(&datagram, PORT_MSRP);
    if (datagram.protocol != PROTO_UDP || !datagram_open_udp(&datagram) ||
        datagram.to.port <= LAST_WELL_KNOWN)
        return false;
    return (datagram.is_cut && !datagram.payload.left) ||
           reader_peek(&datagram.payload) >> 6 == RTP_VERSION ||
           (uint32_t)reader_number(&datagram.payload, 8) == STUN_COOKIE;
}

static enum traffic_kind kind_of(const struct gathering *job, uint32_t outcome)
{
    if (!job->evidence->has_policy)
        return TRAFFIC_UNJUDGED;
    if (OUTCOME_PASSES(outcome))
        return TRAFFIC_EXEMPT;
    return job->hides_sip && may_be_media(job->reading.replay.playback.inner.packet)
               ? TRAFFIC_DOUBTFUL
               : TRAFFIC_LEAKED;
}

static int take_frame(struct gathering *job, struct error *error)
{
    struct evidence *evidence = job->evidence;
    const struct playback *playback = &job->reading.replay.playback;
    bool is_uplink = playback->inner.is_ip && !playback->is_copy &&
                     listener_is_device(&playback->listener, &playback->inner.source);

    /* The frame that tells the switch is not after it. */
    bool is_off = evidence->statuses.is_off;
    struct sent sent = {.place = job->reading.place,
                        .since_switch =
                            job->reading.place.seconds - evidence->statuses.switched.seconds,
                        .missing = playback->inner.frame.length - playback->inner.frame.captured};

    job->uplink_files |= (uint64_t)is_uplink << sent.place.file;
    evidence->outlasts_switch |= is_off && job->uplink_files >> sent.place.file & 1;
    if (is_uplink)
        TRY(choose_interface(job, error));
    else if (is_off && !evidence->unwatched.frame && is_foreign_ipv6(playback) &&
             subject_lacks_ipv6_prefix(&evidence->subject))
        evidence->unwatched = job->reading.place;

    int outcome = replay_judge(&job->reading.replay, error);

    TRY(outcome);
    sent.packet = playback->inner.packet;
    if (is_uplink &&
        listener_is_device(
            &playback->listener,
            &playback->inner.source)) { /* this very frame may have shown that it is not */
        sent.kind = is_off ? kind_of(job, (uint32_t)outcome) : TRAFFIC_ON;
        traffic_add(&evidence->traffic, &sent);
    }
    if (job->is_full)
        return fail(
            error, EINVAL,
            "the device has more than the limit of %d messages (cut the capture with editcap)",
            EVIDENCE_MAX_MESSAGES);
    return 0;
}

static void on_sighting(const struct signalling_event *event, void *context)
{
    struct gathering *job = context;

    job->hides_sip |= event->kind == SIGNALLING_UNREADABLE &&
                      event->decoded->protocol == PROTOCOL_SIP && !event->msrp &&
                      why_hidden(&job->reading.replay.playback, event);
    subject_sight(event, &job->evidence->subject);
}

static int find_subject(struct gathering *job, struct merge *captures,
                        struct replay_settings settings, struct error *error)
{
    struct evidence *evidence = job->evidence;
    struct capture_reading *reading = &job->reading;
    struct playback *playback = &reading->replay.playback;
    int result;

    settings.visit = on_sighting;
    settings.context = job;
    TRY(reading_open(reading, captures, settings, error));
    while ((result = reading_next(reading, error)) > 0)
        playback_overhear(playback);
    TRY(result);
    traffic_init(&evidence->traffic, reading->place.seconds);
    TRY(playback_check(playback, error));
    TRY(subject_settle(&evidence->subject, &playback->parties, evidence->has_policy, error));
    playback_account(playback, evidence->account);
    job->steps = playback->clock.steps;
    playback->clock.steps = (clock_steps){0};
    reading_free(reading);
    *reading = (struct capture_reading){0};
    return 0;
}

/* Who was found is the first pass's to say, since the second is told. */
static void take_account(struct gathering *job, const struct merge *captures)
{
    struct evidence *evidence = job->evidence;
    const struct playback *playback = &job->reading.replay.playback;
    json_t *found = json_incref(json_object_get(evidence->account, "found"));

    playback_account(playback, evidence->account);
    json_object_set_new(evidence->account, "found", found);
    vec_each (file, &captures->files)
        capture_warn(&file->capture, &evidence->warnings);
    playback_warn(playback, evidence->account, &evidence->warnings);
    evidence->has_unsure_order = playback->clock.steps.count && captures->files.count > 1;
}

int evidence_gather(struct evidence *evidence, struct merge *captures,
                    const struct replay_settings *settings, struct error *error)
{
    CLEANUP(job_free) struct gathering job = {.evidence = evidence};
    struct replay_settings own = *settings;
    int result;

    evidence->has_policy = settings->policy_path;
    evidence->statuses.is_off = evidence->statuses.was_off = settings->status == REPORT_ACTIVE;
    evidence->account = json_object();
    subject_init(&evidence->subject, &settings->devices, settings->imsi);
    TRY(find_subject(&job, captures, own, error));
    own.devices = evidence->subject.given;
    own.visit = on_signalling;
    own.heeds = is_subject;
    own.context = &job;
    TRY(reading_open(&job.reading, captures, own, error));
    vec_each (step, &job.steps)
        vec_push(&job.reading.replay.playback.clock.steps, *step);
    while ((result = reading_next(&job.reading, error)) > 0)
        TRY(take_frame(&job, error));
    TRY(result);
    statuses_conclude(&evidence->statuses, &evidence->messages);
    take_account(&job, captures);
    if (evidence->has_policy && !policy_has_pcscf(&job.reading.replay.gate->policy) &&
        evidence->counts[LAYER_SIP])
        text_list_add(
            &evidence->warnings,
            "neither the policy nor NAS names a P-CSCF, so SIP counts as a leak (add ims.pcscf)");

    return 0;
}

void evidence_free(struct evidence *evidence)
{
    subject_free(&evidence->subject);
    message_list_free(&evidence->messages);
    traffic_free(&evidence->traffic);
    text_list_free(&evidence->warnings);
    json_decref(evidence->account);
}
