/* The frames that `dataoff bench` times: those of a capture, or some made to fit the policy. */
#pragma once

#include "loader/datapath/stopwatch.h"
#include "loader/offline/replay.h"

#define WORKLOAD_MAX_FRAMES (1U << 17) /* too many for a branch predictor to learn */

/* One test run takes frames of one length, so a capture's are sorted into a few batches. */
struct workload {
    const char *name;
    VEC(struct batch) batches;
    uint32_t frames;
    uint64_t left_out; /* frames of the capture that no test run can take */
    bool has_more;     /* the capture goes on */
};

void workload_free(struct workload *workload);

/* The capture is open. It is replayed too, so the gate has what it learns from these frames. */
int workload_from_capture(struct replay *replay, struct workload *workload, struct error *error);

/* Half are of a flow; a quarter have its address and any port; a quarter go anywhere. A UPF gets
 * its downlink, and none in a family that has no pool. */
void workload_from_policy(const struct replay *replay, bool ipv6, struct workload *workload);

/* Returns the native engine's outcome for one frame of the batch. */
uint32_t batch_judge(const struct batch *batch, uint32_t number, const struct native_gate *gate);
