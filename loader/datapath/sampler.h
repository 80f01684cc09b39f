/* The loader's side of bpf/sample.h. */
#pragma once

#include "loader/datapath/maps.h"

/* The ring has room for both kinds of sample, and for the debt that racing CPUs leave. */
#define SAMPLER_MOST_WATCHED 100
#define SAMPLER_ROUND_SAMPLES 200
#define SAMPLER_ROUND_LOOKS 20000
#define SAMPLER_ROUND_MS 100

typedef void sample_visitor(const struct sample *sample, void *context);

struct sampler {
    struct ring_buffer *ring; /* NULL while it is closed */
    struct sampling *sampling;
    sample_visitor *visit;
    void *context;
};

/* Starts with no credit. The ring's descriptor is readable when samples wait. */
int sampler_open(struct sampler *sampler, const struct lasting_maps *maps, sample_visitor *visit,
                 void *context, struct error *error);

/* Visits the samples that wait. */
void sampler_drain(const struct sampler *sampler);

/* Allows that many more samples for the monitor, up to SAMPLER_MOST_WATCHED; or takes all back. */
void sampler_watch(const struct sampler *sampler, uint64_t count);
void sampler_stop_watching(const struct sampler *sampler);

/* Takes what a slot has counted, and frees it. */
struct flow_slot sampler_take_slot(const struct sampler *sampler, size_t place);

/* Gives a gateway's tally its credit anew. */
void sampler_start_round(const struct sampler *sampler);

/* Takes the credit back. */
void sampler_close(struct sampler *sampler);
