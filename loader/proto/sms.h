/* The relay and transfer layers of SMS over IP (TS 24.341), as far as they tell what a message is.
 */
#pragma once

#include "loader/proto/sip.h"

enum sms_kind {
    SMS_NONE,
    SMS_DAMAGED,
    SMS_SUBMIT,
    SMS_DELIVER,
    SMS_STATUS_REPORT,
    SMS_OTHER_DATA,
    SMS_ACK,
    SMS_ERROR,
    SMS_MEMORY_AVAILABLE,
};

struct sms {
    enum sms_kind kind;
    uint8_t reference;
    bool is_originating; /* the device began the exchange that has this reference */
};

struct sms sms_decode(const struct sip *sip, bool from_device);

const char *sms_name(enum sms_kind kind);
