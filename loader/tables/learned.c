#include "loader/tables/learned.h"

#include <stdatomic.h>

#include "bpf/learned_key.h"

void learned_open(struct learned *learned, uint8_t *tables, const struct learned_place *place)
{
    *learned = (struct learned){
        .place = *place,
        .slots = (void *)(tables + place->offset),
        .filter = tables + place->offset + place->slots * sizeof(struct learned_slot),
        .bucket_of = memory_zeroed(place->slots, sizeof(uint32_t)),
        .references = memory_zeroed(place->slots, sizeof(uint32_t)),
    };
}

void learned_close(struct learned *learned)
{
    free(learned->bucket_of);
    free(learned->references);
    *learned = (struct learned){0};
}

static uint32_t add(struct learned *learned, const struct prefix *remote, uint64_t tag,
                    uint32_t ref)
{
    uint32_t count = learned->place.slots;

    for (uint32_t probe = 0; count && probe < LEARNED_PROBES; probe++) {
        uint32_t index = (first_slot(tag) + probe) & (count - 1);
        volatile struct learned_slot *slot = &learned->slots[index];

        if (slot->tag > SLOT_REMOVED)
            continue;

        uint32_t bucket = learned_bucket(remote->bytes, remote->ipv6, count);

        slot->ref = ref;
        slot->used = 0;
        atomic_thread_fence(memory_order_release);
        slot->tag = tag;
        learned->bucket_of[index] = bucket;
        learned->references[bucket]++;
        learned->filter[bucket] = 1;
        atomic_thread_fence(memory_order_seq_cst);
        return index;
    }
    return NO_SLOT;
}

uint32_t learned_add_address(struct learned *learned, const struct prefix *remote, uint32_t ref)
{
    return add(learned, remote, address_tag(learned->place.seed, remote->bytes, remote->ipv6), ref);
}

uint32_t learned_add_pinhole(struct learned *learned, const struct pinhole *pinhole, uint32_t ref)
{
    const struct prefix *remote = &pinhole->remote;
    uint64_t address = address_tag(learned->place.seed, remote->bytes, remote->ipv6);
    uint64_t device = learned->place.per_device ? LOAD(uint64_t, pinhole->device.bytes) : 0;
    uint32_t key = PORT_KEY(pinhole->protocol, pinhole->port) |
                   (pinhole->port_is_local ? PINHOLE_LOCAL_PORT : 0);

    return add(learned, remote, pinhole_tag(address, device, key), ref);
}

uint32_t learned_add_route(struct learned *learned, const struct prefix *route,
                           uint8_t session_state)
{
    uint64_t key = route->ipv6 ? load_be64(route->bytes) : load_be32(route->bytes);

    /* No remote is looked up by it, so all share the filter bucket of one address that none has. */
    return add(learned, &(struct prefix){.length = 0},
               route_tag(learned->place.seed, key, route->length, route->ipv6), session_state);
}

void learned_remove(struct learned *learned, uint32_t slot)
{
    uint32_t mask = learned->place.slots - 1;

    if (slot == NO_SLOT)
        return;
    learned->slots[slot].tag = SLOT_REMOVED;
    if (--learned->references[learned->bucket_of[slot]] == 0)
        learned->filter[learned->bucket_of[slot]] = 0;

    /* No search goes past an empty slot, so removed ones just before it are not needed. */
    if (learned->slots[(slot + 1) & mask].tag == SLOT_EMPTY)
        for (; learned->slots[slot].tag == SLOT_REMOVED; slot = (slot - 1) & mask)
            learned->slots[slot].tag = SLOT_EMPTY;
}

bool learned_take_use(struct learned *learned, uint32_t slot)
{
    if (slot == NO_SLOT || !learned->slots[slot].used)
        return false;
    learned->slots[slot].used = 0;
    return true;
}
