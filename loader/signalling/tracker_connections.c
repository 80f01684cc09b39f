/* Finds the device that NAS comes from: by the ids of its connection, or by its log. */
#include "loader/proto/nas.h"
#include "loader/signalling/tracker.h"

struct connection {
    struct tracker *tracker;
    struct device *device;
    const struct ran_message *ran; /* or NULL */
};

static void on_nas(const struct decoded_message *decoded, void *context)
{
    struct connection *connection = context;
    const struct ran_message *ran = connection->ran;

    /* Only the device reports, and only the core accepts. */
    if (ran && ran->from_core == decoded->from_device && *decoded->name)
        return;
    tracker_apply(connection->tracker, decoded, &connection->device, NULL);
}

static struct handle id_handle(uint8_t role, const struct ran_message *ran,
                               const struct prefix *node, uint64_t id)
{
    const uint64_t name[] = {id, ran->protocol};

    return id ? handle_of(role, node, name, sizeof(name)) : (struct handle){0};
}

static struct device *find_device(struct registry *registry, const struct ran_message *ran,
                                  struct handle radio, struct handle core)
{
    struct handle tmsi = handle_of(ROLE_TMSI, NULL, &ran->tmsi, sizeof(ran->tmsi));
    struct device *device = NULL;

    if (ran->effect == RAN_CONNECT)
        return ran->tmsi ? device_find(registry, tmsi) : NULL;
    if (ran->effect == RAN_MOVE)
        device = device_find(registry, (struct handle){ran->handover, ROLE_HANDOVER, 0});
    else
        device = device_find(registry, radio);
    return device ? device : device_find(registry, core);
}

void tracker_take_ran(struct tracker *tracker, enum source source, const struct datagram *datagram)
{
    CLEANUP(ran_message_free) struct ran_message ran;
    struct registry *registry = &tracker->registry;

    if (!ran_decode(source, datagram->payload, &ran)) {
        tracker_unreadable(tracker, ran.protocol, WHY_DAMAGED);
        return;
    }
    if (!ran.effect)
        return;

    struct handle radio =
        id_handle(ROLE_RADIO, &ran, ran.from_core ? &datagram->to.address : &datagram->from.address,
                  ran.radio_id);
    struct handle core =
        id_handle(ROLE_CORE, &ran, ran.from_core ? &datagram->from.address : &datagram->to.address,
                  ran.core_id);
    struct connection connection = {tracker, find_device(registry, &ran, radio, core), &ran};

    if (ran.effect == RAN_DISCONNECT || (!connection.device && !ran.nas_count)) {
        if (ran.effect != RAN_DISCONNECT || device_find(registry, core) == connection.device)
            registry_unname(registry, core);
        registry_unname(registry, radio);
        registry_keep(registry, connection.device);
        return;
    }
    if (!connection.device)
        connection.device = device_new(registry);
    if (!connection.device->serving.text[0])
        connection.device->serving = ran.location;
    if (ran.access)
        connection.device->access = ran.access;
    for (size_t i = 0; i < ran.nas_count; i++)
        nas_decode(ran.protocol, ran.nas[i], connection.device->ciphering, on_nas, &connection);
    device_name(registry, connection.device, radio);
    device_name(registry, connection.device, core);
    if (ran.handover && !ran.from_core)
        device_name(registry, connection.device, (struct handle){ran.handover, ROLE_HANDOVER, 0});
    registry_keep(registry, connection.device);
}

void tracker_take_logged(struct tracker *tracker, enum signalling_protocol protocol,
                         const struct datagram *datagram, bool is_deciphered)
{
    struct handle log = handle_of(ROLE_LOG, is_deciphered ? &datagram->from.address : NULL, "", 0);
    struct connection connection = {tracker, device_find(&tracker->registry, log), NULL};

    if (!connection.device)
        connection.device = device_new(&tracker->registry);

    enum ciphering ciphering = connection.device->ciphering;

    nas_decode(protocol, datagram->payload,
               is_deciphered && ciphering == CIPHERING_REAL ? CIPHERING_UNKNOWN : ciphering, on_nas,
               &connection);
    device_name(&tracker->registry, connection.device, log);
    registry_keep(&tracker->registry, connection.device);
}
