/*
 * Remembers the hardware behind each name under which a modem was gated, so that it is gated too
 * when it comes back under another. The daemon stores the list, since a boot may rename it as well.
 */
#pragma once

#include "loader/datapath/links.h"

#define DEVICES_MAX 64

struct known_device {
    char name[IFNAMSIZ];
    char place[LINK_DEVICE_SIZE]; /* as a link's `device` */
    char kind[sizeof(((struct link *)0)->kind)];
    uint8_t mac[6];
    bool is_cellular;
};

struct devices {
    VEC(struct known_device) all; /* the oldest first */
};

/* The link is gated under its present name. */
void devices_note(struct devices *devices, const link_list *links, const struct link *link);

/* The name under which the link's hardware was gated, unless some link has that name now; or NULL.
 */
const char *devices_find(const struct devices *devices, const link_list *links,
                         const struct link *link);

void devices_free(struct devices *devices);
