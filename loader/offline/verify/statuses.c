#include "loader/offline/verify/statuses.h"

#include "loader/proto/sip.h"
#include "loader/signalling/registry.h"

#define SIP_FORBIDDEN 403

static struct message *last_of(const message_list *messages)
{
    return &messages->at[messages->count - 1];
}

static bool is_settled(const struct debt *debt, const message_list *messages)
{
    return last_of(messages)->place.seconds >
           messages->at[debt->message].place.seconds + SETTLING_SECONDS;
}

/* Those of the sessions that still owe their report. */
static void blame_sessions(struct statuses *statuses, uint16_t sessions, message_list *messages)
{
    struct message *change = &messages->at[statuses->reports.message];

    for (unsigned number = 0; number < COUNT_OF(statuses->reported); number++) {
        if ((statuses->owing & sessions) >> number & 1) {
            change->flags &= ~HAS(ALL_REPORT);
            message_note(change, "no report follows on session %u", number);
        }
    }
}

/* TS 24.501 6.2.10. An emergency session is not subject to data off. */
static void follow_sessions(struct statuses *statuses, const struct signalling_event *event,
                            message_list *messages)
{
    const struct decoded_message *decoded = event->decoded;
    enum report before = statuses->said[LAYER_NAS];

    if (before ? decoded->report != before : decoded->act == ACT_UPDATE) {
        if (statuses->reports.is_open && is_settled(&statuses->reports, messages))
            blame_sessions(statuses, UINT16_MAX, messages);
        statuses->reports = (struct debt){true, messages->count - 1};
        statuses->owing = 0;
        last_of(messages)->flags |= HAS(CHANGES);
        vec_each (session, &event->device->sessions)
            if ((*session)->serial && !(*session)->attributes.emergency &&
                (*session)->report != decoded->report)
                statuses->owing |= (uint16_t)(1U << (*session)->number);
        statuses->owing &= (uint16_t)~statuses->unsupported;
    }
    statuses->owing &= (uint16_t) ~(1U << decoded->number);
    statuses->reported[decoded->number] = (uint8_t)decoded->report;
}

static void blame_agreement(struct statuses *statuses, message_list *messages)
{
    struct message *message = &messages->at[statuses->agreement.message];

    message->flags &= ~HAS(AGREES);
    statuses->agreement.is_open = false;
}

/* Either layer may be the first to tell a change. */
static void compare_layers(struct statuses *statuses, enum report report, message_list *messages)
{
    enum layer layer = last_of(messages)->layer;
    enum report other = statuses->said[layer == LAYER_NAS ? LAYER_SIP : LAYER_NAS];
    struct debt *debt = &statuses->agreement;

    if (debt->is_open) {
        bool is_own = messages->at[debt->message].layer == layer;
        bool is_late = is_settled(debt, messages);

        /* The other layer follows, or the change is undone. A REGISTER may take its time. */
        if (report == other && is_late && (is_own || layer == LAYER_NAS))
            blame_agreement(statuses, messages);
        if (report == other)
            debt->is_open = false;
        if (report != other && !is_own && layer == LAYER_SIP) {
            debt->message = messages->count - 1;
            blame_agreement(statuses, messages);
        }
    } else if (other && report != other &&
               (layer == LAYER_SIP ||
                (statuses->is_registered && report != statuses->said[layer]))) {
        *debt = (struct debt){true, messages->count - 1};
    }
}

static void follow_report(struct statuses *statuses, enum report report, message_list *messages)
{
    const struct message *message = last_of(messages);
    enum report before = statuses->said[message->layer];
    bool is_first_word = !statuses->said[LAYER_NAS] && !statuses->said[LAYER_SIP];
    bool is_change = before ? report != before : report == REPORT_ACTIVE || is_first_word;

    compare_layers(statuses, report, messages);
    statuses->said[message->layer] = report;
    if (!is_change || statuses->is_off == (report == REPORT_ACTIVE))
        return;
    statuses->is_off = report == REPORT_ACTIVE;
    if (!statuses->is_off)
        return;
    statuses->switched = message->place;
    if (!statuses->was_off)
        statuses->first_switch = message->place;
    statuses->was_off = true;
}

/* In EPS the status may come later, in ESM INFORMATION RESPONSE (TS 24.301 6.5.1.2). */
static void supplement_request(message_list *messages)
{
    const struct message *supplement = last_of(messages);

    for (size_t i = messages->count - 1, left = 100; i-- > 0 && left--;) {
        struct message *request = &messages->at[i];

        if (request->flags & HAS(ESTABLISHES) && request->transaction == supplement->transaction)
            request->flags |= HAS(HAS_STATUS);
    }
}

static void take_nas(struct statuses *statuses, const struct signalling_event *event,
                     message_list *messages)
{
    const struct decoded_message *decoded = event->decoded;
    struct message *message = last_of(messages);
    enum report reported = statuses->reported[decoded->number];
    uint16_t bit = (uint16_t)(1U << decoded->number);

    if (message->flags & HAS(HAS_STATUS)) {
        if (decoded->act == ACT_SUPPLEMENT)
            supplement_request(messages);
        follow_sessions(statuses, event, messages);
        follow_report(statuses, decoded->report, messages);
    } else if (decoded->is_transfer && !decoded->report && message->flags & HAS(ESTABLISHES) &&
               (!reported || !decoded->number || reported == statuses->said[LAYER_NAS])) {
        message->flags |= HAS(HAS_STATUS);
        message_note(message, "a transfer, which may leave out an unchanged status");
    }

    /* A P-GW that does not know data off gets no reports (TS 24.301 6.3.10). */
    if (decoded->act == ACT_ACCEPT) {
        statuses->unsupported &= (uint16_t)~bit;
        if (decoded->protocol == PROTOCOL_NAS_EPS && !decoded->support)
            statuses->unsupported |= bit;
    }
}

/* Without a registration, no REGISTER is owed for a change in NAS. */
static void end_registration(struct statuses *statuses, bool is_in_time, message_list *messages)
{
    struct debt *debt = &statuses->agreement;

    statuses->is_registered = false;
    if (!debt->is_open || messages->at[debt->message].layer != LAYER_NAS)
        return;
    if (!is_in_time)
        blame_agreement(statuses, messages);
    debt->is_open = false;
}

static void take_register(struct statuses *statuses, const struct signalling_event *event,
                          message_list *messages)
{
    const struct message *message = last_of(messages);
    const struct sip *sip = event->sip;

    if (message->flags & HAS(HAS_STATUS))
        follow_report(statuses, event->decoded->report, messages);
    if (message->from_device ? sip->ends_subscription || sip->contact_expires
                             : sip->code == SIP_FORBIDDEN)
        end_registration(statuses, true, messages);
    else if (message->from_device)
        statuses->is_registered = true;
}

void statuses_take(struct statuses *statuses, const struct signalling_event *event,
                   message_list *messages)
{
    struct message *message = last_of(messages);

    message->flags |= HAS(AGREES) | HAS(ALL_REPORT);
    if (message->layer == LAYER_NAS)
        take_nas(statuses, event, messages);
    else if (event->sip && sip_is(event->sip, "REGISTER"))
        take_register(statuses, event, messages);
    if (statuses->is_off)
        message->flags |= HAS(WHILE_OFF);
}

/* A release stands in for a report only if it comes in time. Otherwise switching the device off at
 * the end of a test would make up for all that it failed to report. */
void statuses_release(struct statuses *statuses, const struct signalling_event *event,
                      message_list *messages)
{
    const struct session *session = event->session;
    unsigned number = session ? session->number : event->decoded->number;
    uint16_t bit = (uint16_t)(1U << number);

    if (statuses->reports.is_open && is_settled(&statuses->reports, messages))
        blame_sessions(statuses, bit, messages);
    statuses->owing &= (uint16_t)~bit;
    statuses->reported[number] = REPORT_NONE;
    if (event->decoded->act == ACT_RELEASE_ALL ||
        (session && text_same(session->attributes.dnn, "ims")))
        end_registration(
            statuses, !statuses->agreement.is_open || !is_settled(&statuses->agreement, messages),
            messages);
}

void statuses_conclude(struct statuses *statuses, message_list *messages)
{
    if (statuses->reports.is_open)
        blame_sessions(statuses, UINT16_MAX, messages);
    if (statuses->agreement.is_open)
        blame_agreement(statuses, messages);
}
