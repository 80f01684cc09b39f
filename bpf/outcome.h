/* What became of a packet. An outcome gives its verdict, reason and service, and is its counter. */
#pragma once

/* In the order of the verdict table. */
#define REASONS(X)                      \
    X(NOT_GATED, "not-gated")           \
    X(INACTIVE, "inactive")             \
    X(EMERGENCY, "emergency")           \
    X(SESSION_TYPE, "session-type")     \
    X(LINK, "link")                     \
    X(NON_IP, "non-ip")                 \
    X(MALFORMED, "malformed")           \
    X(FRAGMENT, "fragment")             \
    X(IMS_SIGNALLING, "ims-signalling") \
    X(XCAP, "xcap")                     \
    X(SERVICE, "service")               \
    X(MEDIA, "media")                   \
    X(IMS_MEDIA, "ims-media")           \
    X(DNS, "dns")                       \
    X(ICMP_ERROR, "icmp-error")         \
    X(HANG_UP, "hang-up")               \
    X(NOT_EXEMPT, "not-exempt")

/* The low byte of an outcome, and what a row of the tables holds. Zeroed memory drops. */
enum code {
    CODE_NOT_EXEMPT,
    CODE_SESSION_TYPE,
    CODE_NON_IP,
    CODE_MALFORMED,
    CODE_FRAGMENT,
    CODE_EARLY_NOT_EXEMPT,
    CODE_EARLY_SESSION_TYPE,
    CODE_ASKS_NAME, /* a query to a listed server: its name decides. Never an outcome. */

    CODE_FIRST_PASS = 8,
    CODE_NOT_GATED = CODE_FIRST_PASS,
    CODE_INACTIVE,
    CODE_EMERGENCY,
    CODE_LINK,
    CODE_IMS_SIGNALLING,
    CODE_XCAP,
    CODE_DNS,
    CODE_FORMER_SERVICE = 15, /* the loader moves counts here before it reuses a service's code */
    CODE_FIRST_SERVICE,
    CODE_LIMIT = 256,
};

/* Added to the code of a packet that passes on the strength of other packets. */
enum via {
    VIA_FRAGMENT = 1 * CODE_LIMIT,
    VIA_ICMP_ERROR = 2 * CODE_LIMIT,
    VIA_DNS = 3 * CODE_LIMIT,
    VIA_MEDIA = 4 * CODE_LIMIT,
    OUTCOME_LIMIT = 5 * CODE_LIMIT,
};

/* Within the classifier: a later step must judge the packet. */
#define OUTCOME_UNDECIDED OUTCOME_LIMIT

/* UDP on the DNN "ims" that passes because its SIP cannot be read. */
#define OUTCOME_IMS_MEDIA (VIA_MEDIA + CODE_IMS_SIGNALLING)

/* The daemon's reset or ICMP error to a far end. */
#define OUTCOME_HANG_UP (VIA_ICMP_ERROR + CODE_LINK)

#define OUTCOME_CODE(outcome) ((outcome) % CODE_LIMIT)
#define OUTCOME_IS_EARLY(outcome) \
    ((outcome) == CODE_EARLY_NOT_EXEMPT || (outcome) == CODE_EARLY_SESSION_TYPE)
#define OUTCOME_PASSES(outcome) ((outcome) >= CODE_FIRST_PASS)
