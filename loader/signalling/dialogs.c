#include "loader/signalling/dialogs.h"

#include <string.h>

#include "bpf/wire.h"
#include "loader/signalling/dialog_record.h"

#define MINUTE_MS 60000ULL
#define ENDED_MS 32000 /* so long, a message of it may be sent again (RFC 3261 17) */
#define RINGING_MS (5 * MINUTE_MS)
#define IDLE_MS (10 * MINUTE_MS)              /* of RTP. A call on hold still sends RTCP. */
#define LONGEST_MS (12 * 60 * MINUTE_MS)      /* where silence is no sign of an end */
#define SECURITY_MS (7 * 24 * 60 * MINUTE_MS) /* a device registers for 600,000 s */

#define USE_LOOK_MS 10000 /* how often the tables are asked whether a call has media */
#define SLICE 256

static void release(void *entry, void *context)
{
    struct dialogs *dialogs = context;
    struct dialog *dialog = entry;

    dialog_table_leave(dialogs, dialog);
    pinholes_sweep(&dialogs->pinholes, &dialog->state.attributes, &dialog->holes, SWEEP_ALL);
    record_keep(&dialogs->keeper, &dialog->key, NULL);
    vec_free(&dialog->holes);
    vec_free(&dialog->state.legs);
}

static struct dialog *add(struct dialogs *dialogs, const struct dialog_key *key,
                          const struct prefix *device, uint64_t now_ms)
{
    struct dialog *dialog = cache_get(&dialogs->all, key, now_ms, NULL);

    dialog_table_enter(dialogs, dialog, device);
    dialog->message_ms = dialog->media_ms = now_ms;
    return dialog;
}

static void copy_state(struct dialog *dialog, const struct dialog_state *state)
{
    dialog->state.attributes = state->attributes;
    dialog->state.legs.count = 0;
    vec_each (leg, &state->legs)
        vec_push(&dialog->state.legs, *leg);
}

bool dialogs_restore(const void *key, const void *record, void *context)
{
    struct dialogs *dialogs = context;
    bool is_gateways = ((const struct dialog_key *)key)->device.length == 0;
    struct dialog_state state;
    struct error ignored;
    bool is_usable =
        dialog_decode(reader_of(record, sizeof(struct dialog_record)), &state, &ignored) == 0 &&
        is_gateways == dialogs->is_one_device && !cache_find(&dialogs->all, key);

    if (is_usable) {
        struct dialog *dialog = add(dialogs, key, &state.attributes.device, dialogs->swept_ms);

        copy_state(dialog, &state);
        dialog_table_update(dialogs, dialog);
    }
    vec_free(&state.legs);
    return is_usable;
}

void dialogs_open(struct dialogs *dialogs, const struct rulesets *rulesets, bool is_one_device,
                  uint64_t now_ms)
{
    *dialogs = (struct dialogs){
        .pinholes.rulesets = rulesets,
        .all = CACHE_OF(struct dialog, .release = release, .context = dialogs),
        .is_one_device = is_one_device,
        .swept_ms = now_ms,
    };
    dialog_table_init(dialogs);
}

void dialogs_close(struct dialogs *dialogs)
{
    static const struct rulesets none;

    dialogs->keeper = (struct record_keeper){0};
    dialogs->pinholes = (struct pinholes){.rulesets = &none};
    cache_walk_stop(&dialogs->copying);
    cache_free(&dialogs->all);
    dialog_table_free(dialogs);
}

static uint64_t timeout_of(const struct dialog *dialog)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;

    if (attributes->is_ended)
        return ENDED_MS;
    if (is_association(dialog))
        return SECURITY_MS;
    if (!attributes->is_confirmed && !(attributes->service.is_emergency && attributes->is_heard))
        return RINGING_MS;
    vec_each (hole, &dialog->holes)
        if (hole->wanted.pinhole.protocol == PROTO_TCP)
            return LONGEST_MS;
    return dialog->is_dormant || attributes->service.is_emergency ? LONGEST_MS : IDLE_MS;
}

static bool is_live(const struct dialog *dialog)
{
    return dialog->state.attributes.is_confirmed && !dialog->state.attributes.is_ended &&
           !dialog->is_dormant;
}

/* The first moment at which it has been quiet for too long. */
static uint64_t expiry_of(const struct dialog *dialog)
{
    return (dialog->message_ms > dialog->media_ms ? dialog->message_ms : dialog->media_ms) +
           timeout_of(dialog) + 1;
}

/* A sweep looks only at those that are due, so its cost does not grow with the others. */
static void schedule(struct dialogs *dialogs, struct dialog *dialog, uint64_t now_ms)
{
    uint64_t due_ms = expiry_of(dialog);

    if (dialogs_policy(dialogs) && dialog->holes.count && !is_association(dialog) &&
        now_ms + USE_LOOK_MS < due_ms)
        due_ms = now_ms + USE_LOOK_MS;
    vec_each (hole, &dialog->holes)
        if (hole->closes_ms && hole->closes_ms < due_ms)
            due_ms = hole->closes_ms;
    dialog_table_schedule(dialogs, dialog, due_ms);
}

/* One that has ended is kept too, or a retransmission could open it again after a restart. */
static void keep(const struct dialogs *dialogs, const struct dialog *dialog)
{
    bool stays = dialogs->keeper.keep && !dialog->is_dormant;
    struct dialog_record record;

    if (stays)
        dialog_to_record(&dialog->state, &record);
    record_keep(&dialogs->keeper, &dialog->key, stays ? &record : NULL);
}

static void settle(struct dialogs *dialogs, struct dialog *dialog, uint64_t now_ms)
{
    const struct dialog_state *state = &dialog->state;
    wanted_list wanted = {0};

    if (!dialog->is_dormant)
        dialog_wanted(state, dialogs_policy(dialogs) && policy_is_upf(dialogs_policy(dialogs)),
                      &wanted);
    pinholes_set(&dialogs->pinholes, &state->attributes, &wanted, &dialog->holes, now_ms);
    vec_free(&wanted);
    dialog_table_update(dialogs, dialog);
    schedule(dialogs, dialog, now_ms);
    keep(dialogs, dialog);
}

static void tell(const struct dialogs *dialogs, const struct dialog *dialog, bool only_follows)
{
    if (dialogs->on_change)
        dialogs->on_change(&dialog->key, only_follows, dialogs->context);
}

void dialogs_drop(struct dialogs *dialogs, struct dialog *dialog)
{
    if (dialog && !dialog->state.attributes.is_ended)
        tell(dialogs, dialog, true);
    cache_remove(&dialogs->all, dialog);
}

void dialogs_start_copy(struct dialogs *dialogs)
{
    cache_walk_start(&dialogs->copying, &dialogs->all);
}

bool dialogs_copy_slice(struct dialogs *dialogs)
{
    for (size_t i = 0; i < SLICE; i++) {
        struct dialog *dialog = cache_walk_next(&dialogs->copying);

        if (!dialog) {
            cache_walk_stop(&dialogs->copying);
            return false;
        }
        if (pinholes_take_use(&dialogs->pinholes, &dialog->holes))
            dialog->media_ms = dialogs->swept_ms;
        if (dialog->due_ms)
            pinholes_copy(&dialogs->pinholes, &dialog->state.attributes, &dialog->holes);
        else /* it was restored */
            settle(dialogs, dialog, dialogs->swept_ms);
    }
    return true;
}

struct dialog_key dialogs_key(const struct dialogs *dialogs, const struct prefix *device,
                              const void *name, size_t size)
{
    return (struct dialog_key){text_fingerprint(name, size),
                               dialogs->is_one_device ? (struct prefix){.length = 0}
                                                      : device_key(device),
                               {0}};
}

const struct dialog *dialogs_find(const struct dialogs *dialogs, const struct prefix *device,
                                  const char *call_id)
{
    struct dialog_key key = dialogs_key(dialogs, device, call_id, strlen(call_id));

    return cache_find(&dialogs->all, &key);
}

/* `state` is NULL for its end. Returns false if there was no room. */
static bool replace(struct dialogs *dialogs, const struct dialog_key *key,
                    const struct dialog_state *state, uint64_t now_ms)
{
    struct dialog *dialog = cache_find(&dialogs->all, key);

    if (!state && (!dialog || dialog->state.attributes.is_ended))
        return true;
    if (!dialog &&
        !dialog_table_admit(dialogs, &state->attributes.device, &state->attributes.service))
        return false;
    if (!dialog)
        dialog = add(dialogs, key, &state->attributes.device, now_ms);
    if (state)
        copy_state(dialog, state);
    else
        dialog_end(&dialog->state);
    dialog->is_dormant = false;
    dialog->message_ms = now_ms;
    settle(dialogs, dialog, now_ms);
    return true;
}

void dialogs_put(struct dialogs *dialogs, const struct dialog_key *key,
                 const struct dialog_state *state, uint64_t now_ms)
{
    const struct dialog *dialog =
        replace(dialogs, key, state, now_ms) ? cache_find(&dialogs->all, key) : NULL;

    if (dialog)
        tell(dialogs, dialog, false);
}

/* Gives the P-CSCF's SDP the addresses of its host names, and counts what it still lacks. */
static void complete_sdp(struct dialogs *dialogs, struct sip *sip)
{
    struct sdp_notes *notes = &sip->sdp_notes;

    for (uint8_t i = 0; i < sip->sdp.count; i++) {
        prefix_list addresses = {0};

        if (notes->hosts[i] && dialogs->names)
            names_of_host(dialogs->names, notes->hosts[i], &addresses);
        if (notes->hosts[i] && !addresses.count)
            notes->faults |= 1U << SDP_FAULT_HOST;
        vec_each (address, &addresses)
            sdp_add_address(&sip->sdp, notes, i, address);
        vec_free(&addresses);
    }
    for (size_t fault = 0; fault < SDP_FAULT_COUNT; fault++)
        dialogs->sdp_faults[fault] += notes->faults >> fault & 1;
}

void dialogs_take(struct dialogs *dialogs, const struct sip *given, const struct datagram *datagram)
{
    const struct policy *policy = dialogs_policy(dialogs);
    bool from_device = datagram->direction == DIRECTION_UPLINK;
    const struct prefix *device = from_device ? &datagram->from.address : &datagram->to.address;
    struct dialog_key key = dialogs_key(dialogs, device, given->call_id, strlen(given->call_id));
    struct dialog *dialog = cache_find(&dialogs->all, &key);
    struct sip sip = *given;

    if (!from_device && sip.code < 300 && sip_carries_offers(&sip))
        complete_sdp(dialogs, &sip);
    if (sip_is(&sip, "REGISTER") ||
        (dialog ? is_association(dialog) : !dialog_may_start(&sip, from_device)))
        return;
    if (!dialog) {
        struct dialog_state state = {0};

        dialog_start(&state, &sip, from_device, device, policy);
        if (!dialog_table_admit(dialogs, device, &state.attributes.service)) {
            dialogs->refused++;
            return;
        }
        dialog = add(dialogs, &key, device, datagram->time_ms);
        dialog->state = state;
    }

    bool was_ended = dialog->state.attributes.is_ended;

    dialog->is_dormant &= from_device;
    dialog_take(&dialog->state, &sip, from_device, policy);
    if (!was_ended || !dialog->state.attributes.is_ended)
        dialog->message_ms = datagram->time_ms;
    settle(dialogs, dialog, datagram->time_ms);
    tell(dialogs, dialog, false);
}

bool dialogs_adopt(struct dialogs *dialogs, const struct dialog_key *key,
                   const struct dialog_state *state, uint64_t now_ms)
{
    struct prefix device = state ? device_key(&state->attributes.device) : key->device;

    if (!prefix_same(&device, &key->device))
        return false;
    dialogs->refused += !replace(dialogs, key, state, now_ms);
    return true;
}

static bool have_hole(const dialog_list *own, const struct endpoint *remote, uint8_t protocol,
                      bool of_agreement)
{
    vec_each (dialog, own)
        vec_each (hole, &(*dialog)->holes) {
            const struct pinhole *pinhole = &hole->wanted.pinhole;

            if (is_association(*dialog) == of_agreement && pinhole->port == remote->port &&
                pinhole->protocol == protocol && !pinhole->port_is_local &&
                prefix_same(&pinhole->remote, &remote->address))
                return true;
        }
    return false;
}

bool dialogs_have_agreed(const struct dialogs *dialogs, const struct prefix *device,
                         const struct endpoint *pcscf)
{
    return dialogs->agreements &&
           have_hole(dialog_table_within(dialogs, device), pcscf, PROTO_UDP, true);
}

bool dialogs_have_media(const struct dialogs *dialogs, const struct prefix *device,
                        const struct endpoint *remote, uint8_t protocol)
{
    return have_hole(dialog_table_within(dialogs, device), remote, protocol, false);
}

void dialogs_end_device(struct dialogs *dialogs, const struct prefix *device)
{
    for (const dialog_list *own; (own = dialog_table_within(dialogs, device))->count;)
        dialogs_drop(dialogs, own->at[0]);
}

static void look_at(struct dialogs *dialogs, struct dialog *dialog, bool use_shows, uint64_t now_ms)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;

    if (pinholes_take_use(&dialogs->pinholes, &dialog->holes))
        dialog->media_ms = dialogs->swept_ms;
    /* Media that cannot be seen is taken to go on. */
    if (is_live(dialog) && !use_shows && now_ms < dialog->message_ms + LONGEST_MS)
        dialog->media_ms = now_ms;
    pinholes_sweep(&dialogs->pinholes, attributes, &dialog->holes, now_ms);
    if (now_ms >= expiry_of(dialog) && timeout_of(dialog) == IDLE_MS) {
        dialog->is_dormant = true;
        settle(dialogs, dialog, now_ms);
        pinholes_sweep(&dialogs->pinholes, attributes, &dialog->holes, SWEEP_ALL);
    }
    if (now_ms >= expiry_of(dialog))
        dialogs_drop(dialogs, dialog);
    else
        schedule(dialogs, dialog, now_ms);
}

bool dialogs_sweep(struct dialogs *dialogs,
                   bool (*use_shows)(const struct prefix *device, void *context), void *context,
                   uint64_t now_ms)
{
    for (size_t i = 0; i < SLICE; i++) {
        struct dialog *dialog = dialog_table_first_due(dialogs);

        if (!dialog || dialog->due_ms > now_ms) {
            dialogs->swept_ms = now_ms;
            return false;
        }
        look_at(dialogs, dialog, use_shows(&dialog->state.attributes.device, context), now_ms);
    }
    return true;
}
