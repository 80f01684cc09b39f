#include "loader/datapath/ring.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>
#include <sys/socket.h>

#include "base/memory.h"
#include "loader/datapath/jiffies.h"

/* An error makes libbpf stop after this record. */
static int copy_record(void *context, void *data, size_t size)
{
    struct ring *ring = context;
    const struct ring_record *record = data;

    if (size < sizeof(*record) || record->length > size - sizeof(*record) ||
        record->length > RING_LARGEST || record->link_size > record->length)
        return 0;
    memcpy(ring->record, record, sizeof(*record) + record->length);
    ring->has_record = true;
    return -EINTR;
}

int ring_open(struct ring *ring, const struct lasting_maps *maps, struct error *error)
{
    AUTO_CLOSE int clock = jiffies_open(error);

    TRY(clock);
    *ring = (struct ring){
        .state = maps->ring_state.memory, .presence_map = maps->presence, .presence = -1};
    ring->buffer = ring_buffer__new(maps->ring, copy_record, ring, NULL);
    if (!ring->buffer)
        return fail_errno(error, "cannot read the ring of SIP and DNS");
    ring->record = memory_zeroed(1, sizeof(*ring->record) + RING_LARGEST);
    ring->clock = clock;
    clock = -1;
    return 0;
}

void ring_close(struct ring *ring)
{
    if (ring->buffer) {
        descriptor_release(&ring->presence);
        descriptor_release(&ring->clock);
    }
    ring_buffer__free(ring->buffer);
    free(ring->record);
    *ring = (struct ring){0};
}

const struct ring_record *ring_read(struct ring *ring)
{
    ring->has_record = false;
    ring_buffer__consume(ring->buffer);
    return ring->has_record ? ring->record : NULL;
}

uint64_t ring_take_missed(const struct ring *ring)
{
    return __atomic_exchange_n(&ring->state->missed, 0, __ATOMIC_RELAXED);
}

void ring_renew_lease(const struct ring *ring, uint64_t ms)
{
    __atomic_store_n(&ring->state->lease, jiffies_in(ring->clock, ms), __ATOMIC_RELAXED);
}

int ring_show_presence(struct ring *ring, struct error *error)
{
    ring->presence = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (ring->presence < 0 ||
        bpf_map_update_elem(ring->presence_map, &(uint32_t){0},
                            &(uint64_t){(uint64_t)ring->presence}, BPF_ANY) < 0)
        return fail_errno(error, "blocked DNS gets no answer: cannot put a socket into a BPF map");
    return 0;
}
