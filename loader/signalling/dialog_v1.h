/*
 * A dialog in version 1 of its formats, which had one state for a Call-ID. The pinned records hold
 * these structs as they lie in memory, so none of them may change. What may be damaged is no bool.
 */
#pragma once

#include "loader/signalling/dialog.h"

#define V1_MAX_STREAMS 8
#define V1_MAX_ENDS 8

struct v1_endpoint {
    uint8_t bytes[16];
    uint8_t length;
    uint8_t ipv6;
    uint16_t port;
};

struct v1_sdp {
    uint8_t count;
    uint8_t has_more;
    struct v1_stream {
        struct v1_endpoint end;
        struct v1_endpoint second;
        uint8_t kind;
        uint8_t protocol;
        uint8_t setup;
    } streams[V1_MAX_STREAMS];
};

struct v1_end {
    uint64_t tag;
    uint64_t answer_print;
    uint8_t is_gone;
    uint32_t offer_sequence;
    uint32_t agreed_sequence;
    struct v1_sdp agreed;
    struct v1_sdp offered;
};

struct v1_attributes {
    uint8_t device[16];
    uint8_t device_length;
    uint8_t device_ipv6;
    uint8_t kind;
    uint8_t claim;
    uint8_t is_emergency;
    uint8_t is_file_transfer;
    char icsi[129];
    char call_id[129];
    uint8_t is_outgoing;
    uint8_t is_heard;
    uint8_t is_confirmed;
    uint8_t is_ended;
    uint8_t device_offered;
    uint32_t sequence;
    uint64_t target;
    uint32_t own_sequence;
    struct v1_sdp own_agreed;
    struct v1_sdp own;
};

struct v1_record {
    struct v1_attributes attributes;
    struct v1_end end;
};

/* It has no branch and no tag of the device, so those fit any. The caller checks the ranges. */
void dialog_from_v1(const struct v1_attributes *attributes, const struct v1_end *ends, size_t count,
                    struct dialog_state *state);
