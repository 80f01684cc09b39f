/* Ties each message to its device and session, and reports what it changes. */
#pragma once

#include "base/expiry.h"
#include "loader/proto/ran.h"
#include "loader/signalling/event.h"
#include "loader/signalling/registry.h"

#define TRACKER_MAX_DEVICES 1000000

struct tracker {
    struct registry registry;
    signalling_visitor *visit;
    void *context;
    uint64_t last_serial;
    uint64_t last_report;
    uint64_t ciphered; /* messages that could not be read, by the reason */
    uint64_t encrypted;
    uint64_t encrypted_elsewhere; /* of those, not on the DNN "ims" */
    uint64_t damaged;
    uint64_t joined_late;
};

void tracker_init(struct tracker *tracker, size_t most_devices, signalling_visitor *visit,
                  void *context);
void tracker_free(struct tracker *tracker);

/* `device` and `session` may be NULL. Returns the session that the message was about, if it lives.
 */
struct session *tracker_apply(struct tracker *tracker, const struct decoded_message *decoded,
                              struct device **device, struct session *session);

void tracker_unreadable(struct tracker *tracker, enum signalling_protocol protocol,
                        const char *why);

void tracker_take_core(const struct core_message *message, void *tracker);

/* NGAP or S1AP, in the datagram's payload. */
void tracker_take_ran(struct tracker *tracker, enum source source, const struct datagram *datagram);

/* NAS from a log, which is one device's. */
void tracker_take_logged(struct tracker *tracker, enum signalling_protocol protocol,
                         const struct datagram *datagram, bool is_deciphered);

/* Says what could not be read, and which tap would work instead. */
void tracker_warn(const struct tracker *tracker, struct expiry *expiry, text_list *warnings);
