#include "loader/offline/verify/traffic.h"

#include "policy/fields.h"

struct destination {
    struct destination_key {
        struct prefix address;
        uint16_t port;
        uint16_t protocol;
    } key;
    uint64_t packets;
    uint64_t bytes;
    uint64_t frame; /* the first */
    double first;
    double last;
};

void traffic_init(struct traffic *traffic, double seconds)
{
    traffic->seconds = seconds > 0 ? seconds : 1;
    traffic->leaks.destinations = traffic->doubtful.destinations =
        CACHE_OF(struct destination, .limit = TRAFFIC_MAX_DESTINATIONS);
}

void traffic_free(struct traffic *traffic)
{
    vec_free(&traffic->leaks.places);
    cache_free(&traffic->leaks.destinations);
    vec_free(&traffic->doubtful.places);
    cache_free(&traffic->doubtful.destinations);
}

static void list_packet(struct listed_traffic *traffic, const struct sent *sent,
                        struct datagram *datagram, uint64_t bytes)
{
    struct destination_key key = {datagram->to.address, 0, datagram->protocol};
    bool is_new;

    if (traffic->places.count < TRAFFIC_MAX_FRAMES)
        vec_push(&traffic->places, sent->place);
    if (datagram_open_ports(datagram))
        key.port = datagram->to.port;
    if (traffic->destinations.count == TRAFFIC_MAX_DESTINATIONS &&
        !cache_find(&traffic->destinations, &key))
        return;

    struct destination *destination = cache_get(&traffic->destinations, &key, 0, &is_new);

    if (is_new) {
        destination->frame = sent->place.frame;
        destination->first = sent->since_switch;
    }
    destination->last = sent->since_switch;
    destination->packets++;
    destination->bytes += bytes;
}

void traffic_add(struct traffic *traffic, const struct sent *sent)
{
    struct datagram datagram = {.payload = sent->packet};
    uint64_t bytes = sent->packet.left + sent->missing;
    double share = sent->place.seconds / traffic->seconds;
    size_t interval = share >= 1 ? TRAFFIC_INTERVALS - 1 : (size_t)(share * TRAFFIC_INTERVALS);

    /* Ethernet's padding is no part of the packet. */
    if (datagram_open_ip(&datagram) && !sent->missing)
        bytes = (uint64_t)(datagram.payload.at - sent->packet.at) + datagram.payload.left;
    traffic->packets[sent->kind]++;
    traffic->bytes[sent->kind] += bytes;
    traffic->series[sent->kind][interval] += bytes;
    if (sent->kind == TRAFFIC_LEAKED || sent->kind == TRAFFIC_DOUBTFUL)
        list_packet(sent->kind == TRAFFIC_LEAKED ? &traffic->leaks : &traffic->doubtful, sent,
                    &datagram, bytes);
}

static int by_bytes(const void *left, const void *right)
{
    const struct destination *a = left;
    const struct destination *b = right;

    return a->bytes != b->bytes ? ORDER(b->bytes, a->bytes) : ORDER(a->frame, b->frame);
}

static json_t *frames_to_json(const struct listed_traffic *traffic)
{
    json_t *frames = json_array();

    vec_each (place, &traffic->places)
        json_array_append_new(frames, json_integer((json_int_t)place->frame));
    return frames;
}

static json_t *destinations_to_json(const struct listed_traffic *traffic)
{
    VEC(struct destination) sorted = {0};
    json_t *list = json_array();

    cache_each (struct destination, destination, &traffic->destinations)
        vec_push(&sorted, *destination);
    vec_sort(&sorted, by_bytes);
    vec_each (item, &sorted) {
        struct protocol_text protocol = protocol_format(item->key.protocol);

        json_array_append_new(
            list, json_pack("{ss ss so* sI sI sI sf sf}", "address",
                            prefix_format(&item->key.address).text, "protocol", protocol.text,
                            "port", item->key.port ? json_integer(item->key.port) : NULL, "packets",
                            (json_int_t)item->packets, "bytes", (json_int_t)item->bytes, "frame",
                            (json_int_t)item->frame, "first", item->first, "last", item->last));
    }
    vec_free(&sorted);
    return list;
}

void traffic_to_json(const struct traffic *traffic, json_t *result)
{
    static const char *const kinds[] = {"on", "exempt", "leaked", "unjudged", "doubtful"};
    json_t *series = json_pack("{sf}", "seconds", traffic->seconds);

    for (size_t kind = 0; kind < TRAFFIC_KINDS; kind++) {
        json_t *bytes = json_array();

        for (size_t i = 0; i < TRAFFIC_INTERVALS; i++)
            json_array_append_new(bytes, json_integer((json_int_t)traffic->series[kind][i]));
        json_object_set_new(series, kinds[kind], bytes);
    }
    json_object_update_new(
        result, json_pack("{so s{sI sI} so so}", "leaks", frames_to_json(&traffic->leaks), "leaked",
                          "packets", (json_int_t)traffic->packets[TRAFFIC_LEAKED], "bytes",
                          (json_int_t)traffic->bytes[TRAFFIC_LEAKED], "destinations",
                          destinations_to_json(&traffic->leaks), "traffic", series));
    json_object_set_new(result, "doubtful",
                        json_pack("{so sI sI so}", "frames", frames_to_json(&traffic->doubtful),
                                  "packets", (json_int_t)traffic->packets[TRAFFIC_DOUBTFUL],
                                  "bytes", (json_int_t)traffic->bytes[TRAFFIC_DOUBTFUL],
                                  "destinations", destinations_to_json(&traffic->doubtful)));
}
