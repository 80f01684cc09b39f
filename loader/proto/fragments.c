#include "loader/proto/fragments.h"

#include <string.h>

#define UNIT 8
#define LARGEST 65535

struct assembly {
    struct assembly_key {
        struct prefix from;
        struct prefix to;
        uint32_t id;
        uint16_t protocol;
        uint16_t direction;
    } key;
    byte_list bytes;
    size_t total; /* 0 until the last fragment has come */
    size_t units;
    uint8_t seen[LARGEST / UNIT / 8 + 1];
};

static void release(void *entry, void *context)
{
    (void)context;
    byte_list_free(&((struct assembly *)entry)->bytes);
}

struct cache fragments_new(void)
{
    return CACHE_OF(struct assembly, .limit = 256, .lifetime_ms = 30000, .release = release);
}

/* Bytes that came first stay, as they do in the receiver. */
static void place(struct assembly *assembly, size_t offset, struct reader piece)
{
    size_t end = offset + piece.left;

    if (end > assembly->bytes.count) {
        vec_reserve(&assembly->bytes, end - assembly->bytes.count);
        memset(assembly->bytes.at + assembly->bytes.count, 0, end - assembly->bytes.count);
        assembly->bytes.count = end;
    }
    for (size_t unit = offset / UNIT; piece.left; unit++) {
        struct reader part = reader_part(&piece, piece.left < UNIT ? piece.left : UNIT);

        if (!part.at || assembly->seen[unit / 8] >> unit % 8 & 1)
            continue;
        assembly->seen[unit / 8] |= (uint8_t)(1U << unit % 8);
        assembly->units++;
        memcpy(assembly->bytes.at + unit * UNIT, part.at, part.left);
    }
}

bool fragments_add(struct cache *fragments, struct datagram *datagram, byte_list *whole)
{
    struct assembly_key key = {datagram->from.address, datagram->to.address, datagram->fragment_id,
                               datagram->protocol,
                               (uint16_t)(datagram->direction << 1 | datagram->is_tunnelled)};
    size_t end = datagram->fragment_offset + datagram->payload.left;

    cache_expire(fragments, datagram->time_ms);
    if (datagram->is_cut && !datagram->fragment_offset) {
        datagram->more_fragments = false;
        return datagram_skip_extensions(datagram) && !datagram_is_fragment(datagram);
    }
    if (datagram->is_cut || end > LARGEST || (datagram->more_fragments && end % UNIT))
        return false;

    struct assembly *assembly = cache_get(fragments, &key, datagram->time_ms, NULL);

    place(assembly, datagram->fragment_offset, datagram->payload);
    if (!datagram->more_fragments)
        assembly->total = end;
    if (!assembly->total || assembly->total != assembly->bytes.count ||
        assembly->units * UNIT < assembly->total)
        return false;
    *whole = assembly->bytes;
    assembly->bytes = (byte_list){0};
    cache_remove(fragments, assembly);
    datagram->payload = reader_of(whole->at, whole->count);
    datagram->fragment_offset = 0;
    datagram->more_fragments = false;
    return datagram_skip_extensions(datagram) && !datagram_is_fragment(datagram);
}
