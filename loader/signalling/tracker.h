/* Ties each message to its device and session, and reports what it changes. */
#pragma once

#include "loader/proto/ran.h"
#include "loader/signalling/event.h"
#include "loader/signalling/registry.h"

#define TRACKER_MAX_DEVICES 1000000
#define TRACKER_MAX_PEERS 4096
#define SBI_QUIET_MS (3600 * 1000)

struct tracker {
    struct registry registry;
    struct cache peers; /* of struct peer */
    signalling_visitor *visit;
    void *context;
    uint64_t last_serial;
    uint64_t last_report;
    uint64_t ciphered; /* messages that could not be read, by the reason */
    uint64_t encrypted;
    uint64_t encrypted_elsewhere; /* of those, not on the DNN "ims" */
    uint64_t damaged;
    uint64_t joined_late;
    uint64_t in_tls;       /* segments that may be SBI's, while none of it is read */
    uint64_t sbi_read_ms;  /* when some last was; or 0 */
    uint64_t sessions;     /* that the core's signalling has set up, */
    uint64_t with_options; /* those of them in which a device could have reported, */
    uint64_t statuses;     /* and the reports in all that was read */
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

/* Whether a message about a session was lately read from SBI. */
static inline bool tracker_reads_sbi(const struct tracker *tracker)
{
    return tracker->sbi_read_ms && tracker->registry.now_ms < tracker->sbi_read_ms + SBI_QUIET_MS;
}

/* Whether a session with that name ends when the peer restarts. */
bool peer_has_name(struct peer_key peer, struct handle name);

void tracker_take_core(const struct core_message *message, void *tracker);

/* NGAP or S1AP, in the datagram's payload. */
void tracker_take_ran(struct tracker *tracker, enum source source, const struct datagram *datagram);

/* NAS from a log, which is one device's. */
void tracker_take_logged(struct tracker *tracker, enum signalling_protocol protocol,
                         const struct datagram *datagram, bool is_deciphered);
