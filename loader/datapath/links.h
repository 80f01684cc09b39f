/* The network interfaces of this namespace. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

enum framing {
    FRAMING_ETHERNET,
    FRAMING_RAW_IP,
    FRAMING_UNKNOWN,
};

struct link {
    int index;
    int master; /* the bridge or bond that it is a port of, or 0 */
    int parent; /* the interface that carries its frames, or 0 */
    enum framing framing;
    uint16_t type;
    bool is_up;
    bool is_loopback;
    uint8_t mac[6];
    char name[IFNAMSIZ];
    char kind[16];
};

typedef VEC(struct link) link_list;

int links_read(link_list *links, struct error *error);
void links_free(link_list *links);
const struct link *links_find(const link_list *links, int index);

/* Whether the link is a channel of the multiplexed modem `parent`, which carries QMAP frames. */
bool link_is_channel_of(const struct link *link, const struct link *parent);
