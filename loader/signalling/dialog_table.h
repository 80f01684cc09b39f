/*
 * The dialogs that are held, found by their key, by their device, or by when they next need a
 * look; and which of them give way when a limit is reached. dialogs.c says what happens to them.
 */
#pragma once

#include "base/cache.h"
#include "loader/signalling/names.h"
#include "loader/signalling/pinholes.h"
#include "loader/signalling/record_keeper.h"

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
    uint64_t due_ms;     /* of the next look at it, or 0 */
    uint64_t serial;     /* orders those that are due together */
    bool is_dormant; /* its media has been idle, so its pinholes are closed until the network speaks
                      */
    bool is_agreement;  /* it counts among `agreements` */
    bool is_call;       /* or among `calls`, */
    uint8_t open_holes; /* and with so many of `open_holes` */
};

typedef VEC(struct dialog *) dialog_list;

struct dialogs {
    struct pinholes pinholes;
    const struct names *names; /* for the host names in SDP; or NULL */
    struct cache all;
    struct cache spare; /* the keys of those that may give way: ended, dormant, or never heard of by
                           the network */
    struct cache ciphered; /* the keys of the associations with a cipher, by their last use */
    void *devices;         /* a tree for tsearch(3) of each device's dialogs, by address */
    void *schedule;        /* another, of the dialogs by `due_ms` */
    struct cache_walk copying;
    size_t agreements; /* how many of all are of Security-Server */
    size_t calls;      /* how many are not, and have not ended */
    size_t open_holes; /* of those */
    bool is_one_device;
    uint64_t refused;                     /* at a limit */
    uint64_t sdp_faults[SDP_FAULT_COUNT]; /* of the P-CSCF's SDP */
    uint64_t swept_ms;
    uint64_t last_serial;
    struct record_keeper keeper;
    /*
     * Told of what SIP did to a dialog, and of an end that only follows from time, a lost address
     * or a limit; may be NULL. Idleness is not told, since the media may go by another node.
     */
    void (*on_change)(const struct dialog_key *key, bool only_follows, void *context);
    void *context;
};

/* An IPv6 device has its whole /64. */
static inline struct prefix device_key(const struct prefix *address)
{
    return address->ipv6 ? prefix_cut(*address, 64) : *address;
}

static inline bool is_association(const struct dialog *dialog)
{
    return dialog->state.attributes.service.kind >= IMS_SECURITY;
}

/* Before the first install, that of the ruleset to come. NULL if there is none, as in `decode`. */
static inline const struct policy *dialogs_policy(const struct dialogs *dialogs)
{
    rulesets_each (ruleset, dialogs->pinholes.rulesets)
        return ruleset->policy;
    return NULL;
}

void dialog_table_init(struct dialogs *dialogs);

/* Once all dialogs have left. */
void dialog_table_free(struct dialogs *dialogs);

void dialog_table_enter(struct dialogs *dialogs, struct dialog *dialog,
                        const struct prefix *device);
void dialog_table_leave(struct dialogs *dialogs, struct dialog *dialog);

/* After any change of the dialog. */
void dialog_table_update(struct dialogs *dialogs, struct dialog *dialog);

/* Sets when it next needs a look. 0 is never. */
void dialog_table_schedule(struct dialogs *dialogs, struct dialog *dialog, uint64_t due_ms);

/* The one that needs a look first, or NULL. */
struct dialog *dialog_table_first_due(const struct dialogs *dialogs);

/* The dialogs of one device in the prefix. The list is empty if no device there has any. */
const dialog_list *dialog_table_within(const struct dialogs *dialogs, const struct prefix *prefix);

/* Makes room for one more of the service, which may remove others. False if there is none. */
bool dialog_table_admit(struct dialogs *dialogs, const struct prefix *device,
                        const struct ims_service *service);
