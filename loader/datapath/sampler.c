#include "loader/datapath/sampler.h"

#include <bpf/libbpf.h>
#include <string.h>

#include "bpf/outcome.h"

static int on_sample(void *context, void *sample, size_t size)
{
    const struct sampler *sampler = context;

    if (size == sizeof(struct sample))
        sampler->visit(sample, sampler->context);
    return 0;
}

int sampler_open(struct sampler *sampler, const struct lasting_maps *maps, sample_visitor *visit,
                 void *context, struct error *error)
{
    *sampler =
        (struct sampler){.sampling = maps->sampling.memory, .visit = visit, .context = context};
    sampler->ring = ring_buffer__new(maps->samples, on_sample, sampler, NULL);
    if (!sampler->ring)
        return fail_errno(error, "cannot read the samples of drops");

    return 0;
}

void sampler_drain(const struct sampler *sampler)
{
    ring_buffer__consume(sampler->ring);
}

#define STORE(place, value) __atomic_store_n(place, value, __ATOMIC_SEQ_CST)

void sampler_watch(const struct sampler *sampler, uint64_t count)
{
    int32_t *credit = &sampler->sampling->watched;
    int32_t capacity = SAMPLER_MOST_WATCHED - __atomic_load_n(credit, __ATOMIC_RELAXED);

    __atomic_fetch_add(credit, count < (uint64_t)capacity ? (int32_t)count : capacity,
                       __ATOMIC_SEQ_CST);
    STORE(&sampler->sampling->below, CODE_FIRST_PASS);
}

void sampler_stop_watching(const struct sampler *sampler)
{
    STORE(&sampler->sampling->watched, 0);
}

struct flow_slot sampler_take_slot(const struct sampler *sampler, size_t place)
{
    struct flow_slot *slot = &sampler->sampling->slots[place];
    struct flow_slot taken = *slot;

    if (taken.seen || taken.packets) {
        STORE(&slot->seen, 0);
        taken.packets = __atomic_exchange_n(&slot->packets, 0, __ATOMIC_SEQ_CST);
        taken.bytes = __atomic_exchange_n(&slot->bytes, 0, __ATOMIC_SEQ_CST);
    }
    return taken;
}

void sampler_start_round(const struct sampler *sampler)
{
    struct sampling *sampling = sampler->sampling;

    memset(sampling->quotas, 0, sizeof(sampling->quotas));
    STORE(&sampling->samples, SAMPLER_ROUND_SAMPLES);
    STORE(&sampling->looks, SAMPLER_ROUND_LOOKS);
    STORE(&sampling->below, CODE_FIRST_PASS);
}

void sampler_close(struct sampler *sampler)
{
    if (!sampler->ring)
        return;
    STORE(&sampler->sampling->watched, 0);
    STORE(&sampler->sampling->looks, 0);
    ring_buffer__free(sampler->ring);
    *sampler = (struct sampler){0};
}
