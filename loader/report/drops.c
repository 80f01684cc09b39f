#include "loader/report/drops.h"

#include <stdio.h>

#include "base/json.h"
#include "loader/proto/frame.h"
#include "loader/proto/tunnels.h"
#include "loader/report/counters.h"
#include "policy/fields.h"

#define SHOWN_BYTES 256

/* A malformed packet still shows its addresses, if it has them, but no payload. */
static bool open_ip(struct datagram *datagram)
{
    if (!datagram_open_ip(datagram))
        datagram->payload = reader_of("", 0);
    return datagram->to.address.length != 0;
}

static void enter_tunnel(struct datagram *datagram)
{
    struct datagram outer = *datagram;

    if (!datagram_open_udp_and_gtpu(&outer))
        return;

    struct datagram inner = {.payload = outer.payload, .is_tunnelled = true};

    if (open_ip(&inner))
        *datagram = inner;
}

bool drop_open(const struct sample *sample, struct datagram *datagram)
{
    const struct frame frame = {.data = sample->bytes, .captured = sample->captured};

    *datagram = (struct datagram){.payload = reader_of(sample->bytes, sample->captured)};
    if ((!sample->raw_ip && !frame_ip(&frame, &datagram->payload)) || !open_ip(datagram))
        return false;
    if (sample->tunnelled)
        enter_tunnel(datagram);
    return true;
}

static void add_flow(struct datagram *datagram, json_t *event)
{
    json_object_update_new(
        event,
        json_pack("{ss ss ss sb}", "proto", protocol_format(datagram->protocol).text, "source",
                  prefix_format(&datagram->from.address).text, "destination",
                  prefix_format(&datagram->to.address).text, "tunnelled", datagram->is_tunnelled));
    if (datagram_open_ports(datagram))
        json_object_update_new(event, json_pack("{si si}", "source_port", datagram->from.port,
                                                "destination_port", datagram->to.port));
}

void drop_to_json(const struct sample *sample, json_t *event)
{
    char frame[2 * SHOWN_BYTES + 1] = "";
    struct datagram datagram;

    json_object_update_new(event, json_pack("{ss ss sb}", "reason", outcome_reason(sample->code),
                                            "hook", sample->at_xdp ? "xdp" : "tc", "early",
                                            OUTCOME_IS_EARLY(sample->code)));
    if (drop_open(sample, &datagram))
        add_flow(&datagram, event);
    for (size_t i = 0; i < sample->captured && i < SHOWN_BYTES; i++)
        snprintf(frame + 2 * i, 3, "%02x", sample->bytes[i]);
    json_object_update_new(event,
                           json_pack("{sI sI ss ss}", "length", (json_int_t)sample->length,
                                     "packets", (json_int_t)sample->packets, "framing",
                                     sample->raw_ip ? "raw-ip" : "ethernet", "frame", frame));
}

static char *endpoint_words(const json_t *event, const char *address_key, const char *port_key)
{
    const char *address = json_member(event, address_key);

    if (!json_object_get(event, port_key))
        return text_copy(address);
    return text_format(strchr(address, ':') ? "[%s]:%lld" : "%s:%lld", address,
                       json_count(event, port_key));
}

char *drop_words(const json_t *event)
{
    CLEANUP(text_list_free) text_list parts = {0};
    AUTO_FREE char *from = endpoint_words(event, "source", "source_port");
    AUTO_FREE char *to = endpoint_words(event, "destination", "destination_port");

    if (*from)
        text_list_add(&parts, "%s %s > %s%s", json_member(event, "proto"), from, to,
                      json_is_true(json_object_get(event, "tunnelled")) ? " in GTP-U" : "");
    text_list_add(&parts, "%lld bytes", json_count(event, "length"));
    if (json_count(event, "packets") > 1)
        text_list_add(&parts, "%lld segments", json_count(event, "packets"));
    if (*json_member(event, "session"))
        text_list_add(&parts, "session %s", json_member(event, "session"));

    AUTO_FREE char *joined = text_list_join(&parts, ", ");

    return text_format("%s (%s) %son %s: %s",
                       json_is_true(json_object_get(event, "audit")) ? "would drop" : "drop",
                       json_member(event, "reason"),
                       json_is_true(json_object_get(event, "early")) ? "early " : "",
                       json_member(event, "interface"), joined);
}
