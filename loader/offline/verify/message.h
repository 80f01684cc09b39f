/* One message of the device under test or to it, reduced to what a test case can ask about. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/text.h"

enum layer {
    LAYER_NAS,
    LAYER_SIP,
    LAYER_MSRP,
    LAYER_COUNT,
};

/* Each with what is said of a message that should have it, and has not. */
#define MESSAGE_FLAGS(X)                                                \
    X(HAS_STATUS, "it has no valid status")                             \
    X(ACTIVE, "it does not say that mobile data is off")                \
    X(SUPPORT, "it has no container 0017")                              \
    X(ESTABLISHES, "it asks for no session")                            \
    X(CHANGES, "it changes no status")                                  \
    X(ALL_REPORT, "not every session reports the change")               \
    X(AGREES, "the other layer does not say the same")                  \
    X(WHILE_OFF, "mobile data is on")                                   \
    X(REQUEST, "it is no request")                                      \
    X(ALLOWED, "its service is not exempt")                             \
    X(OFFERS_EXEMPT, "its icsi-ref names a service that is not exempt") \
    X(WILDCARD, "its contact is not *")                                 \
    X(OPENS, "it is within a dialog")                                   \
    X(IN_SESSION, "it names no session")                                \
    X(VOICE, "it is no voice call")                                     \
    X(SMS, "it holds no SMS")                                           \
    X(SUBMIT, "it is not RP-DATA with SMS-SUBMIT")                      \
    X(RP_ACK, "it is not RP-ACK")                                       \
    X(STATUS_REPORT, "it is not RP-DATA with SMS-STATUS-REPORT")        \
    X(SDS, "it is not for the SDS service")                             \
    X(LISTS_SDP, "it has no resource list with SDP and MCData info")    \
    X(LEAVES, "its Refer-To has no method=BYE")                         \
    X(ESTABLISHED, "its state is not establish-success")                \
    X(TERMINATED, "its state is not terminated")                        \
    X(DISPOSITION, "it holds no MCData signalling")                     \
    X(EMPTY, "it has a body")                                           \
    X(SIGNALLING, "it has no signalling part")                          \
    X(ASKS_DELIVERY, "it asks for no DELIVERY disposition")             \
    X(PAYLOAD, "it has no payload part")                                \
    X(PROTECTED, "it is not protected")

#define FLAG_AS_ENUM(id, lack) FLAG_##id,

enum flag {
    MESSAGE_FLAGS(FLAG_AS_ENUM) FLAG_COUNT
};

#define HAS(id) (1ULL << FLAG_##id)

struct place {
    uint64_t frame; /* among the frames of all files */
    uint64_t own_frame;
    uint32_t file;
    double seconds; /* since the first frame */
};

struct message {
    struct place place;
    enum layer layer;
    bool from_device;
    bool is_orphan; /* a response whose request was not seen */
    unsigned code;  /* 0 in NAS, and in a request */
    char name[48];  /* of a response, its request's */
    uint64_t flags;
    uint64_t transaction; /* the same in a request and in what answers it */
    uint64_t dialog;      /* a session, a SIP dialog, an exchange of SMS, or an MSRP connection */
    char *detail;         /* for people; or NULL */
};

typedef VEC(struct message) message_list;

extern const char *const layer_names[];

/* Adds to the detail. */
void message_note(struct message *message, const char *format, ...) PRINTF_LIKE(2);

/* Its name and its detail. The caller frees it. */
char *message_words(const struct message *message);

/* Why a message fails a step, told by the first of the needed flags that it lacks. */
const char *message_lack(const struct message *message, uint64_t flags);

void message_list_free(message_list *messages);
