#include "loader/datapath/sampler.h"

#include <bpf/libbpf.h>

static int on_sample(void *context, void *sample, size_t size)
{
    const struct sampler *sampler = context;

    if (sampler->visit && size == sizeof(struct sample))
        sampler->visit(sample, sampler->context);
    return 0;
}

int sampler_open(struct sampler *sampler, const struct lasting_maps *maps, sample_visitor *visit,
                 void *context, struct error *error)
{
    *sampler = (struct sampler){.sampling = maps->sampling.memory, .context = context};
    sampler->ring = ring_buffer__new(maps->samples, on_sample, sampler, NULL);
    if (!sampler->ring)
        return fail_errno(error, "cannot read the samples of drops");
    sampler_drain(sampler);
    sampler->visit = visit;
    return 0;
}

void sampler_drain(const struct sampler *sampler)
{
    ring_buffer__consume(sampler->ring);
}

void sampler_grant(const struct sampler *sampler, uint64_t count)
{
    int32_t *credit = &sampler->sampling->credit;
    int32_t capacity = SAMPLER_MAX_CREDIT - __atomic_load_n(credit, __ATOMIC_RELAXED);

    __atomic_fetch_add(credit, count < (uint64_t)capacity ? (int32_t)count : capacity,
                       __ATOMIC_SEQ_CST);
}

void sampler_close(struct sampler *sampler)
{
    if (!sampler->ring)
        return;
    __atomic_store_n(&sampler->sampling->credit, 0, __ATOMIC_SEQ_CST);
    ring_buffer__free(sampler->ring);
    *sampler = (struct sampler){0};
}
