#include "loader/offline/verify/cases.h"

#define NAS(from, message) .layers = IN(NAS), .sender = FROM_##from, .name = (message)
#define SIP(from, method) .layers = IN(SIP), .sender = FROM_##from, .name = (method)
#define MSRP(from) .layers = IN(MSRP), .sender = FROM_##from, .name = "SEND"
#define ANSWER(step, status) .answers = (step), .code = (status)

/* 11.6.1 and 11.6.3 begin alike. */
static const struct step switching_off[] = {
    {"1", "The device sends PDU SESSION MODIFICATION REQUEST with container 0017 = 02",
     NAS(DEVICE, "PDU SESSION MODIFICATION REQUEST"), .needs = HAS(HAS_STATUS) | HAS(ACTIVE)},
    {"2a", "The network sends PDU SESSION MODIFICATION COMMAND with container 0017",
     NAS(NETWORK, "PDU SESSION MODIFICATION COMMAND"), .answers = "1", .needs = HAS(SUPPORT)},
    {"2b", "The device sends PDU SESSION MODIFICATION COMPLETE",
     NAS(DEVICE, "PDU SESSION MODIFICATION COMPLETE"), .dialog_of = "2a"},
    {"3a", "The device sends REGISTER with +g.3gpp.ps-data-off=\"active\"", SIP(DEVICE, "REGISTER"),
     .needs = HAS(HAS_STATUS) | HAS(ACTIVE)},
    {"3b", "The REGISTER gets 200", SIP(NETWORK, "REGISTER"), ANSWER("3a", 200)},
    {0},
};

static const struct step voice_call[] = {
    {"4a", "The device sends INVITE for a voice call", SIP(DEVICE, "INVITE"), .with = HAS(OPENS),
     .needs = HAS(VOICE) | HAS(WHILE_OFF) | HAS(ALLOWED)},
    {"4b", "The INVITE gets 200", SIP(NETWORK, "INVITE"), ANSWER("4a", 200)},
    {"4c", "The device sends ACK", SIP(DEVICE, "ACK"), .dialog_of = "4b"},
    {"4d", "The network sends BYE", SIP(NETWORK, "BYE"), .dialog_of = "4b"},
    {"4e", "The device answers the BYE with 200", SIP(DEVICE, "BYE"), ANSWER("4d", 200)},
    {0},
};

static const struct step short_message[] = {
    {"4a", "The device sends MESSAGE with RP-DATA", SIP(DEVICE, "MESSAGE"), .without = HAS(RP_ACK),
     .needs = HAS(SMS) | HAS(SUBMIT) | HAS(WHILE_OFF) | HAS(ALLOWED)},
    {"4b", "That MESSAGE gets 202", SIP(NETWORK, "MESSAGE"), ANSWER("4a", 202), .overlaps = true},
    {"4c", "The network sends the submit report, with RP-ACK", SIP(NETWORK, "MESSAGE"),
     .with = HAS(SMS), .without = HAS(STATUS_REPORT), .dialog_of = "4a", .needs = HAS(RP_ACK)},
    {"4d", "The device accepts the submit report with 200", SIP(DEVICE, "MESSAGE"),
     ANSWER("4c", 200), .overlaps = true},
    {"4e", "The network sends the status report", SIP(NETWORK, "MESSAGE"), .with = HAS(SMS),
     .without = HAS(RP_ACK), .needs = HAS(STATUS_REPORT)},
    {"4f", "The device accepts the status report with 200", SIP(DEVICE, "MESSAGE"),
     ANSWER("4e", 200), .overlaps = true},
    {"4g", "The device sends the delivery report, with RP-ACK", SIP(DEVICE, "MESSAGE"),
     .with = HAS(SMS), .without = HAS(SUBMIT), .dialog_of = "4e", .needs = HAS(RP_ACK)},
    {"4h", "The delivery report gets 202", SIP(NETWORK, "MESSAGE"), ANSWER("4g", 202)},
    {0},
};

static const struct step short_data[] = {
    {"1a",
     "The device sends REFER for the SDS service, with SDP and MCData info in a resource list",
     SIP(DEVICE, "REFER"), .without = HAS(LEAVES),
     .needs = HAS(IN_SESSION) | HAS(SDS) | HAS(LISTS_SDP) | HAS(ALLOWED)},
    {"1b", "The REFER gets 200", SIP(NETWORK, "REFER"), ANSWER("1a", 200), .overlaps = true},
    {"2a", "The server's re-INVITE reports success", SIP(NETWORK, "INVITE"),
     .with = HAS(IN_SESSION), .dialog_of = "1a", .needs = HAS(ESTABLISHED)},
    {"2b", "The device answers it with 200", SIP(DEVICE, "INVITE"), ANSWER("2a", 200),
     .overlaps = true},
    {"3a", "The device binds with an empty MSRP SEND", MSRP(DEVICE), .needs = HAS(EMPTY)},
    {"3b", "That SEND gets 200", MSRP(NETWORK), ANSWER("3a", 200), .overlaps = true},
    {"4a", "The device sends the signalling part, and asks for a DELIVERY disposition",
     MSRP(DEVICE), .without = HAS(EMPTY), .dialog_of = "3a",
     .needs = HAS(SIGNALLING) | HAS(ASKS_DELIVERY)},
    {"4b", "The signalling part gets 200", MSRP(NETWORK), ANSWER("4a", 200), .overlaps = true},
    {"4c", "The device sends the payload part", MSRP(DEVICE), .without = HAS(EMPTY),
     .dialog_of = "3a", .needs = HAS(PAYLOAD), .may_share = true},
    {"4d", "The payload part gets 200", MSRP(NETWORK), ANSWER("4c", 200), .overlaps = true},
    {"5a", "The device sends REFER with method=BYE", SIP(DEVICE, "REFER"),
     .without = HAS(LISTS_SDP), .dialog_of = "2a", .needs = HAS(LEAVES)},
    {"5b", "That REFER gets 200", SIP(NETWORK, "REFER"), ANSWER("5a", 200), .overlaps = true},
    {"5c", "The device keeps the session: it sends no BYE", STEP_NEVER, SIP(DEVICE, "BYE"),
     .dialog_of = "2a"},
    {"6a", "The server's re-INVITE has the state terminated", SIP(NETWORK, "INVITE"),
     .with = HAS(IN_SESSION), .dialog_of = "2a", .needs = HAS(TERMINATED)},
    {"6b", "The device answers it with 200", SIP(DEVICE, "INVITE"), ANSWER("6a", 200),
     .overlaps = true},
    {"7a", "The server sends MESSAGE with the disposition", SIP(NETWORK, "MESSAGE"),
     .without = HAS(SMS), .needs = HAS(DISPOSITION)},
    {"7b", "The device answers it with 200", SIP(DEVICE, "MESSAGE"), ANSWER("7a", 200)},
    {0},
};

/* TS 24.501 6.2.10, TS 24.301 6.3.10 and TS 24.229 4.17 */
static const struct step any_capture[] = {
    {"establishment", "Every request for a session has the status", STEP_EVERY, NAS(DEVICE, NULL),
     .with = HAS(ESTABLISHES), .needs = HAS(HAS_STATUS)},
    /* "Contact: *" takes no parameter (RFC 3261 25.1). */
    {"register", "Every REGISTER has the status", STEP_EVERY, SIP(DEVICE, "REGISTER"),
     .with = HAS(REQUEST), .without = HAS(WILDCARD), .needs = HAS(HAS_STATUS)},
    {"sessions", "After a change, every session reports it", STEP_EVERY, NAS(DEVICE, NULL),
     .with = HAS(CHANGES), .needs = HAS(ALL_REPORT)},
    {"agreement", "NAS and SIP give the same status", STEP_EVERY, .layers = IN(NAS) | IN(SIP),
     .with = HAS(HAS_STATUS), .needs = HAS(AGREES)},
    {"requests", "While mobile data is off, the device asks only for exempt services", STEP_EVERY,
     SIP(DEVICE, NULL), .with = HAS(REQUEST) | HAS(WHILE_OFF), .needs = HAS(ALLOWED),
     .needs_policy = true, .needs_switch = true},
    {0},
};

static const struct step only_exempt[] = {
    {"icsi", "Every active REGISTER's icsi-ref names exempt services only", STEP_EVERY,
     SIP(DEVICE, "REGISTER"), .with = HAS(ACTIVE), .needs = HAS(OFFERS_EXEMPT),
     .needs_policy = true},
    {"leaks", "After the switch, the device sends nothing that the policy would drop", STEP_NO_LEAK,
     .needs_policy = true, .needs_switch = true},
    {0},
};

const struct test_case test_cases[] = {
    {"11.6.1",
     "TS 38.523-1",
     "Data off: an outgoing voice call",
     {switching_off, voice_call, only_exempt},
     {NULL}},
    {"11.6.3",
     "TS 38.523-1",
     "Data off: SMS over IP",
     {switching_off, short_message, only_exempt},
     {NULL}},
    {"6.1.17",
     "TS 36.579",
     "MCData: group short data over the media plane",
     {short_data, only_exempt},
     {"What the user does and is shown: the request to send, and the notice of delivery",
      "The content of a protected payload"}},
    {"general",
     "TS 24.501, 24.301 and 24.229",
     "Any capture, 4G or 5G",
     {any_capture, only_exempt},
     {NULL}},
    {0},
};

int test_case_find(const char *id, const struct test_case **found, struct error *error)
{
    const char *ids[COUNT_OF(test_cases)];

    for (size_t i = 0; i < COUNT_OF(test_cases); i++)
        ids[i] = test_cases[i].id;

    int index = text_choose("case", id, ids, error);

    TRY(index);
    *found = &test_cases[index];
    return 0;
}
