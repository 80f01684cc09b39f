#include "loader/offline/verify/evidence.h"

#include <string.h>

#include "base/intern.h"
#include "loader/offline/verify/flags.h"
#include "loader/offline/verify/reading.h"

#define WHY_CUT "cut short by the capture"

struct gathering {
    struct capture_reading reading;
    struct evidence *evidence;
    struct interner seen;  /* transactions, and SIP messages */
    uint64_t uplink_files; /* a bit for each that has a packet of the device */
    bool is_full;
    struct prefix chosen_for; /* the source that the gate is set for; or none */
};

static void job_free(struct gathering *job)
{
    reading_free(&job->reading);
    interner_free(&job->seen);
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

/* Once SIP has shown its P-CSCF, ESP with anyone else is not SIP. A message that is whole in the
 * capture and cannot be read is its sender's fault, and hides nothing. */
static void take_unreadable(struct gathering *job, const struct signalling_event *event)
{
    const struct playback *playback = &job->reading.replay.playback;
    const prefix_list *pcscfs = &playback->listener.asked;
    const char *why = event->decoded->unreadable;
    enum layer layer = event->msrp                                ? LAYER_MSRP
                       : event->decoded->protocol == PROTOCOL_SIP ? LAYER_SIP
                                                                  : LAYER_NAS;

    if (strcmp(why, WHY_DAMAGED) == 0)
        why = playback->record.captured < playback->record.length ? WHY_CUT : NULL;
    if (why &&
        !(layer == LAYER_SIP && pcscfs->count && !prefix_list_contains(pcscfs, &playback->source) &&
          !prefix_list_contains(pcscfs, &playback->destination)))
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

    if (prefix_same(&job->chosen_for, &replay->playback.source))
        return 0;
    job->chosen_for = replay->playback.source;

    const struct session_attributes *session =
        subject_session_at(&job->evidence->subject, &replay->playback.source);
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
           (prefix_contains(&global, &playback->source) ||
            prefix_contains(&unique_local, &playback->source)) &&
           !prefix_list_contains(&playback->devices, &playback->destination);
}

static int take_frame(struct gathering *job, struct error *error)
{
    struct evidence *evidence = job->evidence;
    const struct playback *playback = &job->reading.replay.playback;
    bool is_uplink = playback->is_ip && prefix_list_contains(&playback->devices, &playback->source);

    /* The frame that tells the switch is not after it. */
    bool is_off = evidence->statuses.is_off;
    struct sent sent = {.place = job->reading.place,
                        .since_switch =
                            job->reading.place.seconds - evidence->statuses.switched.seconds,
                        .missing = playback->record.length - playback->record.captured};

    job->uplink_files |= (uint64_t)is_uplink << sent.place.file;
    evidence->outlasts_switch |= is_off && job->uplink_files >> sent.place.file & 1;
    if (is_uplink)
        TRY(choose_interface(job, error));
    else if (is_off && !evidence->unwatched.frame && is_foreign_ipv6(playback) &&
             subject_lacks_ipv6_prefix(&evidence->subject))
        evidence->unwatched = job->reading.place;

    int outcome = replay_judge(&job->reading.replay, error);

    TRY(outcome);
    sent.kind = !is_off                   ? TRAFFIC_ON
                : !evidence->has_policy   ? TRAFFIC_UNJUDGED
                : OUTCOME_PASSES(outcome) ? TRAFFIC_EXEMPT
                                          : TRAFFIC_LEAKED;
    if (is_uplink && frame_ip(&playback->frame, &sent.packet))
        traffic_add(&evidence->traffic, &sent);
    if (job->is_full)
        return fail(
            error, EINVAL,
            "the device has more than the limit of %d messages (cut the capture with editcap)",
            EVIDENCE_MAX_MESSAGES);
    return 0;
}

static int find_subject(struct evidence *evidence, struct merge *captures,
                        struct replay_settings settings, struct error *error)
{
    CLEANUP(reading_free) struct capture_reading reading;
    int result;

    settings.visit = subject_sight;
    settings.context = &evidence->subject;
    TRY(reading_open(&reading, captures, settings, error));
    while ((result = reading_next(&reading, error)) > 0)
        playback_overhear(&reading.replay.playback);
    TRY(result);
    traffic_init(&evidence->traffic, reading.place.seconds);
    return subject_settle(&evidence->subject, error);
}

int evidence_gather(struct evidence *evidence, struct merge *captures,
                    const struct replay_settings *settings, struct error *error)
{
    CLEANUP(job_free) struct gathering job = {.evidence = evidence};
    struct replay_settings own = *settings;
    int result;

    evidence->has_policy = settings->policy_path;
    evidence->statuses.is_off = evidence->statuses.was_off = settings->status == REPORT_ACTIVE;
    subject_init(&evidence->subject, &settings->devices);
    TRY(find_subject(evidence, captures, own, error));
    own.devices = evidence->subject.given;
    own.visit = on_signalling;
    own.heeds = is_subject;
    own.context = &job;
    TRY(reading_open(&job.reading, captures, own, error));
    while ((result = reading_next(&job.reading, error)) > 0)
        TRY(take_frame(&job, error));
    TRY(result);
    statuses_conclude(&evidence->statuses, &evidence->messages);
    vec_each (file, &captures->files)
        TRY(capture_conclude(&file->capture, &evidence->warnings, error));
    if (evidence->has_policy && !policy_has_pcscf(&job.reading.replay.gate->policy) &&
        evidence->counts[LAYER_SIP])
        text_list_add(
            &evidence->warnings,
            "neither the policy nor NAS names a P-CSCF, so SIP counts as a leak (add ims.pcscf)");
    if (evidence->traffic.leaks.count && evidence->hidden[LAYER_SIP].why)
        text_list_add(&evidence->warnings,
                      "some SIP is %s, so the media of an exempt call may be among the leaks",
                      evidence->hidden[LAYER_SIP].why);
    return 0;
}

void evidence_free(struct evidence *evidence)
{
    subject_free(&evidence->subject);
    message_list_free(&evidence->messages);
    traffic_free(&evidence->traffic);
    text_list_free(&evidence->warnings);
}
