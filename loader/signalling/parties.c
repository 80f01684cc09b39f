#include "loader/signalling/parties.h"

#include <ctype.h>

#include "loader/signalling/pinholes.h"
#include "loader/signalling/registry.h"

#define IMS_DOMAIN "@ims.mnc"
#define SHORTEST_IMSI 14

void parties_open(struct parties *parties)
{
    *parties = (struct parties){.all = CACHE_OF(struct party, .limit = PARTIES_MOST)};
}

enum party_role parties_role(const struct parties *parties, const struct prefix *address)
{
    const struct party *party = cache_find(&parties->all, address);

    return party ? party->role : PARTY_UNKNOWN;
}

/* A better sign replaces a worse. The frame stays that of the first good one. */
static struct party *note(struct parties *parties, const struct prefix *address,
                          enum party_role role, enum party_sign sign)
{
    struct party *party = cache_get(&parties->all, address, 0, NULL);

    if (!party->role || (sign > party->sign &&
                         (role != party->role || sign != SIGN_PEER || party->sign == SIGN_GUESS))) {
        party->role = role;
        party->sign = sign;
        party->frame = parties->frame;
    }
    return party;
}

static void hear_address(struct parties *parties, const struct device *device,
                         const struct prefix *address)
{
    if (!address->length)
        return;

    struct party *party = note(parties, address, PARTY_DEVICE, SIGN_SESSION);

    party->owner = device->key;
    if (device->imsi[0])
        memcpy(party->imsi, device->imsi, sizeof(party->imsi));
}

void parties_hear(struct parties *parties, const struct signalling_event *event)
{
    if (event->kind == SIGNALLING_MEDIA && prefix_is_address(&event->pinhole->pinhole.remote))
        note(parties, &event->pinhole->pinhole.remote, PARTY_RELAY, SIGN_SDP);
    if (event->kind != SIGNALLING_SESSION || !event->session)
        return;
    hear_address(parties, event->session->device, &event->session->attributes.ipv4);
    hear_address(parties, event->session->device, &event->session->attributes.ipv6);
    for (size_t i = 0; i < event->decoded->pcscf.count; i++)
        note(parties, &event->decoded->pcscf.at[i], PARTY_PCSCF, SIGN_SESSION);
}

/* Link-local, multicast and unspecified addresses are nobody's. */
void parties_see(struct parties *parties, const struct datagram *datagram)
{
    const struct prefix *address =
        datagram->container == DIRECTION_UPLINK ? &datagram->from.address : &datagram->to.address;

    if (datagram->container && address->bytes[0] &&
        address->bytes[0] < (address->ipv6 ? 0xfe : 224))
        note(parties, address, PARTY_DEVICE, SIGN_CONTAINER);
}

enum direction parties_direction(const struct parties *parties, const struct datagram *datagram)
{
    enum party_role from = parties_role(parties, &datagram->from.address);
    enum party_role to = parties_role(parties, &datagram->to.address);

    if (datagram->container)
        return datagram->container;
    if ((from == PARTY_DEVICE) != (to == PARTY_DEVICE))
        return from == PARTY_DEVICE ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    if ((from == PARTY_PCSCF) != (to == PARTY_PCSCF))
        return to == PARTY_PCSCF ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    return DIRECTION_UNKNOWN;
}

static bool is_sure(const struct parties *parties, const struct prefix *address,
                    enum party_role role)
{
    const struct party *party = cache_find(&parties->all, address);

    return party && party->role == role && party->sign > SIGN_GUESS;
}

static bool has_sure_end(const struct parties *parties, const struct datagram *datagram,
                         enum party_role role)
{
    return is_sure(parties, &datagram->from.address, role) ||
           is_sure(parties, &datagram->to.address, role);
}

/* A temporary public identity starts with the IMSI (TS 23.003 13.4B). */
static void read_imsi(struct reader text, char imsi[IMSI_CAPACITY])
{
    for (const uint8_t *end; (end = memmem(text.at, text.left, IMS_DOMAIN, strlen(IMS_DOMAIN)));
         reader_take(&text, (size_t)(end - text.at) + 1)) {
        const uint8_t *start = end;

        while (start > text.at && isdigit(start[-1]))
            start--;

        size_t size = (size_t)(end - start);

        if (size >= SHORTEST_IMSI && size < IMSI_CAPACITY && start > text.at && start[-1] == ':') {
            memcpy(imsi, start, size);
            imsi[size] = '\0';
            return;
        }
    }
}

/* A device's request has one Via, and each proxy adds one. But a proxy may hide the others. */
static enum direction find_direction(const struct parties *parties, const struct datagram *datagram,
                                     const struct sip *sip, enum party_sign *sign)
{
    enum direction of_lone_via = sip->code ? DIRECTION_DOWNLINK : DIRECTION_UPLINK;
    enum direction known = parties_direction(parties, datagram);

    if (datagram->container || sip_is(sip, "REGISTER")) {
        *sign = datagram->container ? SIGN_CONTAINER : SIGN_REGISTER;
        return datagram->container ? datagram->container : of_lone_via;
    }
    *sign = has_sure_end(parties, datagram, PARTY_DEVICE) ||
                    has_sure_end(parties, datagram, PARTY_PCSCF)
                ? SIGN_PEER
                : SIGN_GUESS;
    if (known && (*sign == SIGN_PEER || sip->vias <= 1))
        return known;
    *sign = sip->vias > 1 ? SIGN_VIA : SIGN_GUESS;
    return sip->vias <= 1 ? of_lone_via : sip->code ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
}

/* A REGISTER that has been forwarded is the core's, unless a device's own proxy has done that. */
static bool is_within_core(struct parties *parties, const struct datagram *datagram,
                           const struct sip *sip)
{
    const struct prefix *asker = sip->code ? &datagram->to.address : &datagram->from.address;
    const struct prefix *asked = sip->code ? &datagram->from.address : &datagram->to.address;

    if (prefix_same(asker, asked))
        return parties_role(parties, asker) == PARTY_PCSCF;
    if (datagram->container || has_sure_end(parties, datagram, PARTY_DEVICE))
        return false;
    if (sip_is(sip, "REGISTER") &&
        (is_sure(parties, asker, PARTY_PCSCF) || is_sure(parties, asker, PARTY_CORE)))
        note(parties, asked, PARTY_CORE, SIGN_REGISTER);
    return has_sure_end(parties, datagram, PARTY_CORE);
}

enum direction parties_take_sip(struct parties *parties, const struct datagram *datagram,
                                enum direction known, const struct sip *sip, struct reader text)
{
    enum party_sign sign = sip_is(sip, "REGISTER") ? SIGN_REGISTER : SIGN_PEER;

    if (!known && is_within_core(parties, datagram, sip))
        return DIRECTION_UNKNOWN;

    enum direction direction = known ? known : find_direction(parties, datagram, sip, &sign);
    bool is_uplink = direction == DIRECTION_UPLINK;

    if (!datagram->from.address.length ||
        prefix_same(&datagram->from.address, &datagram->to.address))
        return direction;
    note(parties, is_uplink ? &datagram->to.address : &datagram->from.address, PARTY_PCSCF, sign);

    struct party *device = note(
        parties, is_uplink ? &datagram->from.address : &datagram->to.address, PARTY_DEVICE, sign);

    device->speaks_sip = true;
    if (!device->imsi[0] && sip_is(sip, "REGISTER"))
        read_imsi(text, device->imsi);
    return direction;
}
