/* Short data on a pre-established MCData session (TS 24.282 9.2.5). None of it changes a pinhole.
 */
#pragma once

#include "loader/decode/sip.h"

enum mcdata_step {
    MCDATA_NONE,
    MCDATA_START,         /* a REFER, whose resource list holds SDP and MCData info */
    MCDATA_START_LACKING, /* one that lacks either */
    MCDATA_ESTABLISHED,   /* what the server's re-INVITE says */
    MCDATA_FAILED,
    MCDATA_LEAVE, /* a REFER with method=BYE */
    MCDATA_TERMINATED,
    MCDATA_DISPOSITION,
};

enum mcdata_step mcdata_step_of(const struct sip *sip);

/* NULL for none. */
const char *mcdata_step_name(enum mcdata_step step);
