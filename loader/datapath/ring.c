#include "loader/datapath/ring.h"

#include <bpf/libbpf.h>
#include <string.h>

#include "base/memory.h"
#include "loader/datapath/jiffies.h"

/* An error makes libbpf stop after this record. */
static int copy_record(void *context, void *data, size_t size)
{
    struct ring *ring = context;
    const struct ring_record *record = data;

    if (size < sizeof(*record) || record->length > size - sizeof(*record) ||
        record->length > RING_LARGEST)
        return 0;
    memcpy(ring->record, record, sizeof(*record) + record->length);
    ring->has_record = true;
    return -EINTR;
}

int ring_open(struct ring *ring, const struct lasting_maps *maps, struct error *error)
{
    AUTO_CLOSE int clock = jiffies_open(error);

    TRY(clock);
    *ring = (struct ring){.state = maps->ring_state.memory};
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
    if (ring->buffer)
        descriptor_release(&ring->clock);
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
