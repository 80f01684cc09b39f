#include "loader/datapath/devices.h"

#include <string.h>

static const uint8_t no_mac[6];

/* A VLAN or a channel has the place and the address of its parent, so they do not identify it. */
static struct known_device device_of(const struct link *link)
{
    struct known_device device = {.is_cellular = link->is_cellular};

    memcpy(device.name, link->name, sizeof(device.name));
    if (link->lower || link->channel_of)
        return device;
    memcpy(device.place, link->device, sizeof(device.place));
    memcpy(device.kind, link->kind, sizeof(device.kind));
    memcpy(device.mac, link->mac, sizeof(device.mac));
    return device;
}

static bool has_mac(const struct known_device *device)
{
    return memcmp(device->mac, no_mac, sizeof(no_mac)) != 0;
}

/* Something else may be plugged into a modem's socket, and a modem into another socket. */
static bool is_same(const struct known_device *a, const struct known_device *b)
{
    if (a->place[0] && strcmp(a->place, b->place) == 0 && a->is_cellular == b->is_cellular)
        return true;
    return has_mac(a) && memcmp(a->mac, b->mac, sizeof(a->mac)) == 0 &&
           strcmp(a->kind, b->kind) == 0;
}

/* One card may have several interfaces, of which the policy means only one. */
static bool has_sibling(const link_list *links, const struct link *link)
{
    struct known_device own = device_of(link);

    vec_each (other, links) {
        struct known_device device = device_of(other);

        if (other->index != link->index && is_same(&own, &device))
            return true;
    }
    return false;
}

void devices_note(struct devices *devices, const link_list *links, const struct link *link)
{
    struct known_device device = device_of(link);
    bool is_known_by_it = (device.place[0] || has_mac(&device)) && !has_sibling(links, link);
    size_t kept = 0;

    vec_each (known, &devices->all)
        if (is_known_by_it && memcmp(known, &device, sizeof(device)) == 0)
            return;
    vec_each (known, &devices->all)
        if (strcmp(known->name, device.name) != 0 && !is_same(known, &device) &&
            (devices->all.count < DEVICES_MAX || known != devices->all.at))
            devices->all.at[kept++] = *known;

    devices->all.count = kept;
    if (is_known_by_it)
        vec_push(&devices->all, device);
}

const char *devices_find(const struct devices *devices, const link_list *links,
                         const struct link *link)
{
    struct known_device device = device_of(link);

    vec_each (known, &devices->all)
        if (is_same(known, &device) && !if_nametoindex(known->name) && !has_sibling(links, link))
            return known->name;
    return NULL;
}

void devices_free(struct devices *devices)
{
    vec_free(&devices->all);
}
