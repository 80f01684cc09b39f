/* What the signalling has told us: the events that `run`, `replay`, `decode` and `verify` share. */
#pragma once

#include "loader/proto/decoded.h"

#define SIGNALLING_EVENTS(X)    \
    X(STATUS, "status")         \
    X(SUPPORT, "support")       \
    X(SESSION, "session")       \
    X(RELEASE, "release")       \
    X(SERVING, "serving")       \
    X(REQUEST, "request")       \
    X(MEDIA, "media")           \
    X(UNREADABLE, "unreadable") \
    X(MESSAGE, "message") /* every one that was read, after the events that it gave */

#define SIGNALLING_AS_ENUM(id, name) SIGNALLING_##id,

enum signalling_kind {
    SIGNALLING_EVENTS(SIGNALLING_AS_ENUM)
};

/* It is valid only during the call. */
struct signalling_event {
    enum signalling_kind kind;
    const struct decoded_message *decoded;
    const struct device *device;   /* or NULL */
    const struct session *session; /* or NULL */
    bool has_report; /* the session's status is news, if only from an earlier request */

    /* From SIP, and otherwise NULL. */
    const struct prefix *address; /* the device's */
    const struct sip *sip;        /* not with SIGNALLING_MEDIA */
    const struct ims_service *service;
    const char *call_id;
    const struct wanted_pinhole *pinhole; /* SIGNALLING_MEDIA */
    bool opens;

    /* SIGNALLING_MESSAGE and SIGNALLING_UNREADABLE, from a listener that reads MSRP. */
    const struct msrp *msrp;
    const struct datagram *datagram;
};

typedef void signalling_visitor(const struct signalling_event *event, void *context);
