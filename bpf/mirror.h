/* The tunnels in which a switch or a cloud sends copies of packets. Only a tap and the offline
 * commands open them. */
#pragma once

#include "bpf/wire.h"

enum {
    PROTO_GRE = 47,
    PORT_VXLAN = 4789,
    PORT_GENEVE = 6081,
    PORT_LINUX_VXLAN = 8472,
    PORT_TZSP = 37008,
};

INLINE bool is_mirror_port(__u32 port)
{
    return port == PORT_VXLAN || port == PORT_GENEVE || port == PORT_LINUX_VXLAN ||
           port == PORT_TZSP;
}
