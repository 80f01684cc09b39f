/*
 * While a call's SDP cannot be read, no pinhole opens, and it may be an emergency call. So then all
 * UDP on the DNN "ims" passes: of one device if its SIP is ciphered, and of all if no daemon reads.
 */
#pragma once

#include "bpf/learned.h"

/* `list` is a gateway's switch, or a session's column. */
INLINE bool is_on_ims_dnn(struct packet *packet, __u64 list)
{
    __u64 columns = SETTING(packet, ims_columns);

    if (LIKELY(!columns))
        return false;
    APPLY_SETTING(packet, list, -=, ims_column);
    return list < columns;
}

VERIFIED_ONCE __u32 is_ims_media(const struct flow_copy *copy)
{
    if (!copy || PORT_KEY_PROTOCOL(copy->port_key) != PROTO_UDP)
        return false;
    return note_use_by_tag(copy, device_tag(KEYS_OF(copy->packet), copy->local,
                                            copy->ipv6 | copy->is_translated)) ||
           gate_is_unread(copy->packet);
}
