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
    traffic->destinations = CACHE_OF(struct destination, .limit = TRAFFIC_MAX_DESTINATIONS);
}

void traffic_free(struct traffic *traffic)
{
    vec_free(&traffic->leaks);
    cache_free(&traffic->destinations);
}

static void add_leak(struct traffic *traffic, const struct sent *sent, struct datagram *datagram,
                     uint64_t bytes)
{
    struct destination_key key = {datagram->to.address, 0, datagram->protocol};
    bool is_new;

    if (traffic->leaks.count < TRAFFIC_MAX_FRAMES)
        vec_push(&traffic->leaks, sent->place);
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
    if (sent->kind == TRAFFIC_LEAKED)
        add_leak(traffic, sent, &datagram, bytes);
}

static int by_bytes(const void *left, const void *right)
{
    const struct destination *a = left;
    const struct destination *b = right;

    return a->bytes != b->bytes ? ORDER(b->bytes, a->bytes) : ORDER(a->frame, b->frame);
}

static json_t *destinations_to_json(const struct traffic *traffic)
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
    static const char *const kinds[] = {"on", "exempt", "leaked", "unjudged"};
    json_t *series = json_pack("{sf}", "seconds", traffic->seconds);
    json_t *frames = json_array();

    vec_each (place, &traffic->leaks)
        json_array_append_new(frames, json_integer((json_int_t)place->frame));
    for (size_t kind = 0; kind < TRAFFIC_KINDS; kind++) {
        json_t *bytes = json_array();

        for (size_t i = 0; i < TRAFFIC_INTERVALS; i++)
            json_array_append_new(bytes, json_integer((json_int_t)traffic->series[kind][i]));
        json_object_set_new(series, kinds[kind], bytes);
    }
    json_object_update_new(result,
                           json_pack("{so s{sI sI} so so}", "leaks", frames, "leaked", "packets",
                                     (json_int_t)traffic->packets[TRAFFIC_LEAKED], "bytes",
                                     (json_int_t)traffic->bytes[TRAFFIC_LEAKED], "destinations",
                                     destinations_to_json(traffic), "traffic", series));
}
