#include "loader/proto/ran.h"

#include "loader/proto/per.h"

enum {
    INITIATING,
    SUCCESSFUL
};

#define NONE UINT16_MAX

/* Each with its code in NGAP and in S1AP. */
static const struct procedure {
    uint16_t codes[2];
    uint8_t outcome;
    bool from_core;
    enum ran_effect effect;
} procedures[] = {
    {{46, 13}, INITIATING, false, RAN_CONTINUE},   /* UplinkNASTransport */
    {{4, 11}, INITIATING, true, RAN_CONTINUE},     /* DownlinkNASTransport */
    {{15, 12}, INITIATING, false, RAN_CONNECT},    /* InitialUEMessage */
    {{14, 9}, INITIATING, true, RAN_CONTINUE},     /* InitialContextSetup */
    {{29, 5}, INITIATING, true, RAN_CONTINUE},     /* PDUSessionResourceSetup, E-RABSetup */
    {{26, 6}, INITIATING, true, RAN_CONTINUE},     /* Modify */
    {{28, 7}, INITIATING, true, RAN_CONTINUE},     /* Release */
    {{40, NONE}, INITIATING, true, RAN_CONTINUE},  /* UEContextModification */
    {{12, 0}, INITIATING, false, RAN_CONTINUE},    /* HandoverRequired */
    {{13, 1}, INITIATING, true, RAN_MOVE},         /* HandoverRequest */
    {{13, 1}, SUCCESSFUL, false, RAN_MOVE},        /* HandoverRequestAcknowledge */
    {{11, 2}, INITIATING, false, RAN_MOVE},        /* HandoverNotify */
    {{25, 3}, INITIATING, false, RAN_MOVE},        /* PathSwitchRequest */
    {{25, 3}, SUCCESSFUL, true, RAN_CONTINUE},     /* PathSwitchRequestAcknowledge */
    {{41, 23}, SUCCESSFUL, false, RAN_DISCONNECT}, /* UEContextReleaseComplete */
};

static void add_nas(struct per *per, struct ran_message *message)
{
    struct reader nas = per_string(per, NULL);

    if (!nas.failed && message->nas_count < RAN_MAX_NAS)
        message->nas[message->nas_count++] = nas;
}

static uint64_t read_id(struct per *per, unsigned length_bits)
{
    size_t size = per_bits(per, length_bits) + 1;
    struct reader value = per_octets(per, size);

    return reader_number(&value, size) + 1;
}

static void read_radio_id(struct per *per, struct ran_message *message)
{
    message->radio_id = read_id(per, 2);
}

static void read_core_id(struct per *per, struct ran_message *message)
{
    message->core_id = read_id(per, message->protocol == PROTOCOL_NAS_5GS ? 3 : 2);
}

static void read_tmsi(struct per *per, struct ran_message *message)
{
    per_bits(per, 2);

    uint32_t node = per_bits(per, message->protocol == PROTOCOL_NAS_5GS ? 16 : 8);
    struct reader tmsi = per_octets(per, 4);

    message->tmsi = tmsi_of(message->protocol, node, reader_u32(&tmsi));
}

static void read_container(struct per *per, struct ran_message *message)
{
    message->handover = text_fingerprint(per->bytes.at, per->bytes.left) | 1;
}

static void read_tai(struct per *per, struct ran_message *message)
{
    struct reader tai = per->bytes;
    struct network network;

    if (reader_take(&tai, 1) && network_decode(&tai, &network))
        message->location = network;
}

/* A choice of E-UTRA, NR or N3IWF. The first two have a cell, and then the tracking area. */
static void read_location(struct per *per, struct ran_message *message)
{
    uint32_t choice = per_bits(per, 2);

    message->access = choice >= 2 ? ACCESS_NON_3GPP : ACCESS_3GPP;
    if (choice < 2 && (per_bits(per, 5) & 3) == 0 && !per_octets(per, choice ? 7 : 6).failed)
        read_tai(per, message);
}

static void read_sessions(struct per *per, bool has_slice, struct ran_message *message)
{
    for (uint32_t left = per_bits(per, 8) + 1; left && !per->bytes.failed; left--) {
        uint32_t has = per_bits(per, 3); /* additions, NAS, extensions */

        per_octets(per, 1);
        if (has & 2)
            add_nas(per, message);
        if (has_slice) {
            uint32_t slice = per_bits(per, 11) >> 8; /* additions, differentiator, extensions */

            if (slice & 2)
                per_octets(per, 3);
            per_skip_ending(per, slice & 1, slice & 4);
        }
        per_string(per, NULL);
        per_skip_ending(per, has & 1, has & 4);
    }
}

static void read_sessions_to_set_up(struct per *per, struct ran_message *message)
{
    read_sessions(per, true, message);
}

static void read_sessions_to_modify(struct per *per, struct ran_message *message)
{
    read_sessions(per, false, message);
}

/* E-RABLevelQoSParameters */
static void skip_quality(struct per *per)
{
    uint32_t has = per_bits(per, 3); /* additions, bit rates, extensions */

    per_octets(per, 1);

    uint32_t priority = per_bits(per, 8);

    per_skip_ending(per, priority & 0x40, priority & 0x80);
    if (has & 2) {
        uint32_t rates = per_bits(per, 2);

        for (int i = 0; i < 4; i++)
            per_octets(per, per_bits(per, 3) + 1);
        per_skip_ending(per, rates & 1, rates & 2);
    }
    per_skip_ending(per, has & 1, has & 4);
}

static void read_bearers(struct per *per, struct ran_message *message)
{
    enum {
        TO_MODIFY = 36,
        TO_SET_UP_WITH_CONTEXT = 52
    };

    for (uint32_t left = per_bits(per, 8) + 1; left && !per->bytes.failed; left--) {
        uint32_t id = per_bits(per, 24) >> 8;
        struct per item = {.bytes = per_string(per, NULL)};
        bool has_nas =
            id == TO_SET_UP_WITH_CONTEXT ? per_bits(&item, 3) & 2 : per_bits(&item, 2) < 4;

        per_bits(&item, 5); /* the bearer's id */
        skip_quality(&item);
        if (id != TO_MODIFY)
            per_octets(&item, ((per_bits(&item, 9) & 0xff) + 8) / 8 + 4); /* the tunnel's end */
        if (has_nas)
            add_nas(&item, message);
        per->bytes.failed |= item.bytes.failed;
    }
}

static const struct element {
    uint16_t ids[2];
    void (*read)(struct per *per, struct ran_message *message);
} elements[] = {
    {{38, 26}, add_nas},
    {{85, 8}, read_radio_id},
    {{10, 0}, read_core_id},
    {{100, 88}, read_core_id},  /* before a path switch */
    {{40, NONE}, read_core_id}, /* a new one */
    {{26, 96}, read_tmsi},
    {{101, 104}, read_container},
    {{121, NONE}, read_location},
    {{NONE, 67}, read_tai},
    {{71, NONE}, read_sessions_to_set_up},
    {{74, NONE}, read_sessions_to_set_up},
    {{64, NONE}, read_sessions_to_modify},
    {{NONE, 16}, read_bearers},
    {{NONE, 24}, read_bearers},
    {{NONE, 30}, read_bearers},
};

bool ran_decode(enum source source, struct reader bytes, struct ran_message *message)
{
    size_t column = source == SOURCE_S1AP;
    struct per outer = {.bytes = bytes};
    uint32_t head = per_bits(&outer, 24);

    *message = (struct ran_message){.protocol = column ? PROTOCOL_NAS_EPS : PROTOCOL_NAS_5GS};
    for (const struct procedure *known = procedures; known < procedures + COUNT_OF(procedures);
         known++) {
        if (known->codes[column] == (head >> 8 & 0xff) && known->outcome == head >> 21) {
            message->effect = known->effect;
            message->from_core = known->from_core;
        }
    }
    if (!message->effect)
        return !outer.bytes.failed;

    struct per list = {.bytes = per_string(&outer, &message->joined)};

    for (uint32_t left = per_bits(&list, 24) & 0xffff; left && !list.bytes.failed; left--) {
        uint32_t id = per_bits(&list, 24) >> 8;
        struct per value = {.bytes = per_string(&list, NULL)};

        for (size_t i = 0; i < COUNT_OF(elements) && value.bytes.left; i++)
            if (elements[i].ids[column] == id && id != NONE)
                elements[i].read(&value, message);
        list.bytes.failed |= value.bytes.failed;
    }
    return !list.bytes.failed;
}

void ran_message_free(struct ran_message *message)
{
    byte_list_free(&message->joined);
}
