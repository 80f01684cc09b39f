/* Adds up what a gateway's gated interfaces carry, stores that now and then, and tells the core
 * when the limit is reached. */
#pragma once

#include <jansson.h>

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/usage_file.h"
#include "loader/datapath/gate.h"

/* It outlasts its link by one reading, which has the link's last counts. */
struct metered_link {
    int index;
    enum word_number word;
    uint8_t header_size; /* which the kernel counts, and no operator does */
    bool is_reversed;    /* what arrives is uplink */
};

struct meter {
    struct core *core;
    const struct gate *gate;
    const char *folder;
    struct stored_usage stored;
    VEC(struct metered_link) metered;
    struct task task;
    struct error read_failure;
    struct error write_failure;
    struct error loss; /* of the stored count */
    struct usage saved;
    uint64_t saved_ms;  /* or 0 */
    bool has_lost_link; /* since then */
    bool is_writing;

    /* The reading job's, while it runs. */
    int watch;
    link_bytes_list reading;
    int result;
    struct error error;

    /* The writing job's. */
    char *text;
    struct error write_error;
};

void meter_start(struct meter *meter, struct core *core, const struct gate *gate,
                 const char *folder);

/* After any change of the gated links or the policy. */
void meter_follow(struct meter *meter);

/* Stop it while the gate is open, and close it once the jobs have ended. That stores the count. */
void meter_stop(struct meter *meter);
void meter_close(struct meter *meter);

json_t *meter_to_json(const struct meter *meter);
void meter_warn(const struct meter *meter, text_list *warnings);
