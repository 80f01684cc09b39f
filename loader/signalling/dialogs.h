/* All dialogs: their limits, their time-outs, and the records that outlive the daemon. */
#pragma once

#include "base/cache.h"
#include "loader/signalling/pinholes.h"

struct dialog {
    struct dialog_key {
        uint64_t call;
        struct prefix device; /* zero on a live gateway, which is one device behind its NAT */
        uint8_t unused[6];
    } key;
    struct dialog_state state;
    hole_list holes;
    uint64_t message_ms; /* of its last message */
    uint64_t media_ms;   /* of its last packet, as far as that can be seen */
    bool is_dormant; /* its media has been idle, so its pinholes are closed until the network speaks
                      */
};

struct dialogs {
    struct pinholes pinholes;
    struct cache all;
    struct cache spare;   /* the keys of those that may make room: ended, dormant, or never heard of
                             by the network */
    struct cache devices; /* the dialogs of each */
    size_t agreements;    /* how many of all are of Security-Server */
    bool is_one_device;
    int pinned_records; /* or -1 */
    uint64_t refused;   /* for want of room */
    uint64_t swept_ms;

    /* Told of what SIP did to a dialog, and of an end that only follows from time, a lost address
     * or want of room; may be NULL. Idleness is not told, since the media may go by another node.
     */
    void (*on_change)(const struct dialog_key *key, bool only_follows, void *context);
    void *context;
};

/* With a folder of pins, dialogs outlive the process. The caller sets `pinholes.visit`. */
int dialogs_open(struct dialogs *dialogs, const char *pins, bool is_one_device, uint64_t now_ms,
                 struct error *error);

/* The kernel's tables stay as they are. */
void dialogs_close(struct dialogs *dialogs);

/* As names_attach(). Without it there are dialogs, but no tables. */
void dialogs_attach(struct dialogs *dialogs, const struct policy *policy,
                    const struct tables *tables, struct learned *learned);

/* A message between a device and its P-CSCF, which is at the datagram's other end. */
void dialogs_take(struct dialogs *dialogs, const struct sip *sip, const struct datagram *datagram);

/* Takes a dialog as another node has it; NULL ends it. False if it does not belong to the key. */
bool dialogs_adopt(struct dialogs *dialogs, const struct dialog_key *key,
                   const struct dialog_state *state, uint64_t now_ms);

const struct dialog *dialogs_find(const struct dialogs *dialogs, const struct prefix *device,
                                  const char *call_id);

/* Whether the P-CSCF agreed to this port of its own with the device. */
bool dialogs_have_agreed(const struct dialogs *dialogs, const struct prefix *device,
                         const struct endpoint *pcscf);

/* Whether one of the device's calls has its media there. */
bool dialogs_have_media(const struct dialogs *dialogs, const struct prefix *device,
                        const struct endpoint *remote, uint8_t protocol);

/* For an address that goes to another subscriber. Its pinholes close at once. */
void dialogs_end_device(struct dialogs *dialogs, const struct prefix *device);

/* `use_shows` says whether the device's packets are being looked up, which they are while mobile
 * data is off. */
void dialogs_sweep(struct dialogs *dialogs,
                   bool (*use_shows)(const struct prefix *device, void *context), void *context,
                   uint64_t now_ms);
