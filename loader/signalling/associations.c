#include "loader/signalling/associations.h"

#include "bpf/wire.h"

#define MOST_AGREEMENTS 4 /* of one device */
#define MOST_CIPHERED 32

/* The device's oldest of the kind gives way. */
static void make_room(struct dialogs *dialogs, const struct prefix *device, enum ims_kind kind,
                      size_t most)
{
    struct dialog *oldest = NULL;
    size_t count = 0;

    vec_each (own, dialog_table_within(dialogs, device))
        if ((*own)->state.attributes.service.kind == kind &&
            (!count++ || (*own)->message_ms < oldest->message_ms))
            oldest = *own;
    if (count >= most)
        dialogs_drop(dialogs, oldest);
}

static void put(struct dialogs *dialogs, const struct dialog_key *key, enum ims_kind kind,
                struct leg *leg, const struct datagram *downlink)
{
    const struct dialog *known = cache_find(&dialogs->all, key);
    const struct dialog_state state = {
        {.device = known ? known->state.attributes.device : downlink->to.address,
         .service.kind = (uint8_t)kind,
         .is_heard = true,
         .is_confirmed = true},
        {leg, 1, 1}};

    leg->stage = LEG_CONFIRMED;
    leg->service = state.attributes.service;
    if (!known)
        make_room(dialogs, &downlink->to.address, kind,
                  kind == IMS_SECURITY ? MOST_AGREEMENTS : MOST_CIPHERED);
    dialogs_put(dialogs, key, &state, downlink->time_ms);
}

void associations_take_sip(struct dialogs *dialogs, const struct sip *sip,
                           const struct datagram *datagram)
{
    if (datagram->direction == DIRECTION_UPLINK || !sip->code || !sip_is(sip, "REGISTER") ||
        !sip->agreed_ports[1])
        return;

    const struct endpoint ports[] = {{datagram->from.address, sip->agreed_ports[0]},
                                     {datagram->from.address, sip->agreed_ports[1]}};
    struct dialog_key key = dialogs_key(dialogs, &datagram->to.address, ports, sizeof(ports));
    struct leg leg = {
        .media.agreed = {.count = 2,
                         .streams = {{ports[0], ports[1], MEDIA_OTHER, PROTO_UDP, SETUP_PASSIVE},
                                     {ports[0], ports[1], MEDIA_OTHER, PROTO_TCP, SETUP_PASSIVE}}}};

    put(dialogs, &key, IMS_SECURITY, &leg, datagram);
}

/* ESP changes its SPIs at each authentication, so all of it between two addresses is one. */
static struct dialog_key key_of_ciphered(const struct dialogs *dialogs,
                                         const struct datagram *datagram)
{
    bool is_uplink = datagram->direction == DIRECTION_UPLINK;
    struct endpoint ends[] = {is_uplink ? datagram->from : datagram->to,
                              is_uplink ? datagram->to : datagram->from};

    if (datagram->protocol != PROTO_TCP)
        ends[0].port = ends[1].port = 0;
    return dialogs_key(dialogs, &ends[0].address, ends, sizeof(ends));
}

void associations_take_ciphered(struct dialogs *dialogs, const struct datagram *datagram)
{
    if (datagram->direction != DIRECTION_DOWNLINK)
        return;

    struct dialog_key key = key_of_ciphered(dialogs, datagram);
    struct dialog *known = cache_find(&dialogs->all, &key);

    if (!known || known->state.attributes.is_ended) {
        put(dialogs, &key, IMS_CIPHERED, &(struct leg){0}, datagram);
        return;
    }
    known->message_ms = datagram->time_ms;
    dialog_table_update(dialogs, known);
}

void associations_take_close(struct dialogs *dialogs, const struct datagram *datagram)
{
    struct dialog_key key = key_of_ciphered(dialogs, datagram);

    dialogs_put(dialogs, &key, NULL, datagram->time_ms);
}
