/* The loader's side of bpf/sample.h. */
#pragma once

#include "loader/datapath/maps.h"

/* The ring has room for this many, and for the debt that racing CPUs leave. */
#define SAMPLER_MAX_CREDIT 100

typedef void sample_visitor(const struct sample *sample, void *context);

struct sampler {
    struct ring_buffer *ring; /* NULL while it is closed */
    struct sampling *sampling;
    sample_visitor *visit;
    void *context;
};

/* Starts with an empty ring and no credit. The ring's descriptor is readable when samples wait. */
int sampler_open(struct sampler *sampler, const struct lasting_maps *maps, sample_visitor *visit,
                 void *context, struct error *error);

/* Visits the samples that wait. */
void sampler_drain(const struct sampler *sampler);

/* Allows that many more samples, up to SAMPLER_MAX_CREDIT. */
void sampler_grant(const struct sampler *sampler, uint64_t count);

/* Takes the credit back. */
void sampler_close(struct sampler *sampler);
