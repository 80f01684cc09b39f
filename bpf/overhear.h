/* Hands SIP and DNS with the listed servers to the daemon. */
#pragma once

#include "bpf/tunnel.h"

/* For a packet that passes, and whose remote may be a server. */
ONCE_IF_BTF __u32 overhear(hook_context *context, __u32 downlink)
{
    KEEP(context);
    KEEP(downlink);
    return downlink;
}

INLINE void packet_overhear(struct packet *packet, bool downlink)
{
    overhear((hook_context *)packet, downlink);
}
