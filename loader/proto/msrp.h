/* MSRP (RFC 4975), one chunk at a time. */
#pragma once

#include "base/reader.h"

#define MSRP_MAX_BYTES ((size_t)128 * 1024) /* of a message, with all its chunks */

struct msrp {
    struct reader transaction;
    struct reader method; /* empty in a response */
    unsigned code;        /* 0 in a request */
    struct reader message_id;
    struct reader content_type;
    struct reader body;
    char ending; /* '$' if it is complete, '+' if more follows, '#' if it was given up */
};

/* Whether a chunk starts here, as far as the bytes go. */
bool msrp_recognise(struct reader bytes);

/* Takes the first chunk of a stream. False, with nothing taken, if it is not all there. */
bool msrp_decode(struct reader *stream, struct msrp *msrp);
