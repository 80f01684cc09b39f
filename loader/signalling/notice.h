/* What the signalling has told us: the events that `run`, `replay`, `decode` and `verify` share. */
#pragma once

#include "loader/proto/digest.h"

#define NOTICES(X)              \
    X(STATUS, "status")         \
    X(SUPPORT, "support")       \
    X(SESSION, "session")       \
    X(RELEASE, "release")       \
    X(SERVING, "serving")       \
    X(REQUEST, "request")       \
    X(MEDIA, "media")           \
    X(UNREADABLE, "unreadable") \
    X(MESSAGE, "message") /* every one that was read, after the events that it gave */

#define NOTICE_AS_ENUM(id, name) NOTICE_##id,

enum notice_kind {
    NOTICES(NOTICE_AS_ENUM)
};

/* It is valid only during the call. */
struct notice {
    enum notice_kind kind;
    const struct digest *digest;
    const struct device *device;   /* or NULL */
    const struct session *session; /* or NULL */

    /* From SIP, and otherwise NULL. */
    const struct prefix *address; /* the device's */
    const struct sip *sip;        /* not with NOTICE_MEDIA */
    const struct ims_service *service;
    const char *call_id;
    const struct wanted_pinhole *pinhole; /* NOTICE_MEDIA */
    bool opens;

    /* NOTICE_MESSAGE and NOTICE_UNREADABLE, from a listener that reads MSRP. */
    const struct msrp *msrp;
    const struct datagram *datagram;
};

typedef void notice_visitor(const struct notice *notice, void *context);
