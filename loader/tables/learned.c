#include "loader/tables/learned.h"

#include "base/memory.h"
#include "bpf/learned_key.h"

enum entry_kind {
    ENTRY_PINHOLE,
    ENTRY_TCP_PINHOLE,
    ENTRY_ADDRESS,
    ENTRY_SERVER,
    ENTRY_UNFILTERED, /* a route, a name, or a device whose SIP cannot be read */
    ENTRY_KINDS,
};

struct slot_note {
    uint32_t users;
    uint32_t uses; /* how often it was found to have been used */
    uint16_t bucket;
    uint8_t kind;
};

struct bucket_count {
    uint32_t of[ENTRY_KINDS];
};

void learned_open(struct learned *learned, uint8_t *tables, const struct learned_place *place)
{
    *learned = (struct learned){
        .place = *place,
        .notes = memory_zeroed(place->slots, sizeof(struct slot_note)),
        .buckets = memory_zeroed(place->slots ? 1U << FILTER_BITS : 0, sizeof(struct bucket_count)),
    };
    learned->slots = (void *)(tables + place->offset);
    learned->used = tables + place->used;
    learned->filter = tables + place->filter;
}

void learned_close(struct learned *learned)
{
    free(learned->notes);
    free(learned->buckets);
    *learned = (struct learned){0};
}

static void store(struct learned *learned, uint32_t slot, uint64_t word)
{
    __atomic_store_n(&learned->slots[slot], word, __ATOMIC_SEQ_CST);
}

static void count_in_filter(struct learned *learned, const struct slot_note *note, bool is_added)
{
    uint32_t *of = learned->buckets[note->bucket].of;
    uint8_t value = FILTER_NOTHING;

    of[note->kind] += is_added ? 1 : UINT32_MAX;
    if (of[ENTRY_SERVER])
        value = FILTER_SERVER;
    else if (of[ENTRY_TCP_PINHOLE] || (of[ENTRY_ADDRESS] && of[ENTRY_PINHOLE]))
        value = FILTER_ANYTHING;
    else if (of[ENTRY_ADDRESS])
        value = FILTER_ADDRESSES;
    else if (of[ENTRY_PINHOLE])
        value = FILTER_PINHOLES;
    __atomic_store_n(&learned->filter[note->bucket], value, __ATOMIC_SEQ_CST);
}

static uint32_t add(struct learned *learned, const struct prefix *remote, enum entry_kind kind,
                    uint64_t tag, uint32_t value)
{
    uint32_t count = learned->place.slots;
    uint64_t word = tag >> SLOT_VALUE_BITS << SLOT_VALUE_BITS | value;
    uint32_t vacant = NO_SLOT;

    for (uint32_t probe = 0; count && probe < LEARNED_PROBES; probe++) {
        uint32_t index = (uint32_t)((tag >> learned->place.shift) + probe) & (count - 1);
        uint64_t found = learned->slots[index];

        if (found == word && learned->notes[index].kind == kind) {
            learned->notes[index].users++;
            return index;
        }
        if (found <= SLOT_REMOVED && vacant == NO_SLOT)
            vacant = index;
        if (found == SLOT_EMPTY)
            break;
    }
    if (vacant == NO_SLOT)
        return NO_SLOT;
    learned->notes[vacant] = (struct slot_note){
        1, 0, (uint16_t)filter_bucket(remote->bytes, remote->ipv6), (uint8_t)kind};
    learned->used[vacant] = 0;
    store(learned, vacant, word);
    count_in_filter(learned, &learned->notes[vacant], true);
    return vacant;
}

uint32_t learned_add_address(struct learned *learned, const struct prefix *remote, uint32_t line,
                             bool is_server)
{
    return add(learned, remote, is_server ? ENTRY_SERVER : ENTRY_ADDRESS,
               tag_of_sum(sum_of_address(learned->place.keys, remote->bytes, remote->ipv6)), line);
}

uint32_t learned_add_name(struct learned *learned, uint64_t key, uint32_t line)
{
    return add(learned, &(struct prefix){0}, ENTRY_UNFILTERED, key, line);
}

uint32_t learned_add_pinhole(struct learned *learned, const struct pinhole *pinhole, uint32_t line)
{
    const struct learned_place *place = &learned->place;
    const struct prefix *remote = &pinhole->remote;

    if (!remote->length)
        return add(learned, remote, ENTRY_UNFILTERED,
                   device_tag(place->keys, pinhole->device.bytes, pinhole->device.ipv6), line);

    uint32_t key = PORT_KEY(pinhole->protocol, pinhole->port) |
                   (pinhole->port_is_local ? PINHOLE_LOCAL_PORT : 0);
    uint64_t sum =
        sum_of_address(place->keys, remote->bytes, remote->ipv6) + sum_of_port(place->keys, key);

    if (place->per_device)
        sum += sum_of_device(place->keys, pinhole->device.bytes, pinhole->device.ipv6);
    return add(learned, remote, pinhole->protocol == PROTO_UDP ? ENTRY_PINHOLE : ENTRY_TCP_PINHOLE,
               tag_of_sum(sum), line);
}

uint32_t learned_add_route(struct learned *learned, const struct prefix *route,
                           uint8_t session_state)
{
    uint64_t key = route->ipv6 ? load_be64(route->bytes) : load_be32(route->bytes);

    return add(learned, route, ENTRY_UNFILTERED,
               route_tag(learned->place.seed, key, route->length, route->ipv6), session_state);
}

void learned_set_route(struct learned *learned, uint32_t slot, uint8_t session_state)
{
    store(learned, slot, learned->slots[slot] - slot_value(learned->slots[slot]) + session_state);
}

void learned_remove(struct learned *learned, uint32_t slot)
{
    uint32_t mask = learned->place.slots - 1;

    if (slot == NO_SLOT || --learned->notes[slot].users)
        return;
    store(learned, slot, SLOT_REMOVED);
    count_in_filter(learned, &learned->notes[slot], false);

    /* No search goes past an empty slot, so removed ones just before it are not needed. */
    if (learned->slots[(slot + 1) & mask] == SLOT_EMPTY)
        for (; learned->slots[slot] == SLOT_REMOVED; slot = (slot - 1) & mask)
            store(learned, slot, SLOT_EMPTY);
}

bool learned_take_use(struct learned *learned, uint32_t slot, uint32_t *seen)
{
    if (slot == NO_SLOT)
        return false;

    struct slot_note *note = &learned->notes[slot];
    uint32_t before = *seen;

    if (learned->used[slot]) {
        learned->used[slot] = 0;
        note->uses++;
    }
    *seen = note->uses;
    return *seen != before;
}
