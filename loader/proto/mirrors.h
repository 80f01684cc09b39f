/* Opens VXLAN, GENEVE, GRE, ERSPAN and TZSP. */
#pragma once

#include "bpf/mirror.h"
#include "loader/proto/datagram.h"

enum mirror_content {
    MIRROR_NONE,    /* the packet is no such tunnel */
    MIRROR_UNKNOWN, /* it is one, but holds something else */
    MIRROR_ETHERNET,
    MIRROR_IP,
};

/* For a whole datagram whose IP header is open. It leaves the payload at what is inside. */
enum mirror_content datagram_open_mirror(struct datagram *datagram);
