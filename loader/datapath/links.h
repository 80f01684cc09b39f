/*
 * The network interfaces of this namespace, each with the qdisc at its TC hooks. The kernel lists
 * qdiscs only for all interfaces at once, so the list is read once and then follows the news.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "loader/datapath/by_index.h"

#define LINK_DEVICE_SIZE 32

enum framing {
    FRAMING_ETHERNET,
    FRAMING_RAW_IP,
    FRAMING_UNKNOWN,
};

enum qdisc {
    QDISC_NONE,
    QDISC_CLSACT,
    QDISC_INGRESS, /* it takes the place of clsact, and has no egress hook */
};

struct link {
    int index;
    int master;     /* the bridge or bond that it is a port of, or 0 */
    int channel_of; /* the multiplexed modem that carries its QMAP frames, or 0 */
    int lower;      /* the link that it sends through, such as a VLAN's parent; or 0 */
    enum framing framing;
    enum qdisc qdisc;
    uint16_t type;
    bool is_up;
    bool is_loopback;
    bool is_cellular;  /* as far as the kernel says */
    bool is_tunnel;    /* TC may see outer headers before its IP header */
    bool had_channels; /* if not, no search for them is needed */
    uint8_t mac[6];
    char name[IFNAMSIZ];
    char kind[16];
    char device[LINK_DEVICE_SIZE]; /* where its hardware is, such as "1-1.2:1.4"; or empty */
};

/* It is sorted by index. */
typedef VEC(struct link) link_list;

int links_read(link_list *links, struct error *error);

/* Reads the qdiscs of these links again. It takes time for every link in the namespace. */
int links_read_qdiscs(link_list *links, struct error *error);

void links_free(link_list *links);
const struct link *links_find(const link_list *links, int index);

/* Whether two readings agree on the interface itself, whatever its qdisc. */
bool link_same(const struct link *a, const struct link *b);

/* Each is NULL if the link is not there. Both are the same if the news is of its hooks. */
typedef void link_listener(void *context, const struct link *before, const struct link *after);

/* Returns a socket for links_follow(). Open it before links_read(), so that nothing is missed. */
int links_watch(struct error *error);

/* Applies one datagram of news to the list, and then tells. Returns as netlink_read_news() does. */
int links_follow(link_list *links, int socket, link_listener *tell, void *context);
