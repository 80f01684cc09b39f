/* Short data on a pre-established MCData session (TS 24.282 9.2.5). None of it changes a pinhole.
 */
#pragma once

#include "loader/proto/sip.h"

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

/* What an SDS SIGNALLING PAYLOAD (TS 24.282 15.1.2) asks for. */
enum sds_request {
    SDS_NO_DELIVERY_REPORT,
    SDS_DELIVERY_REPORT,
    SDS_PROTECTED,
};

enum sds_request sds_request_of(struct reader signalling);
