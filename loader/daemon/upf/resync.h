/* Reads the sessions of Open5GS's SMF again and again, to catch up on what the taps missed. */
#pragma once

#include "loader/daemon/upf/reconcile.h"
#include "loader/daemon/upf/session_store.h"

struct resync {
    struct session_store *store; /* the owner sets it */
    struct prefix address;       /* the SMF's, as in the policy */
    uint16_t port;               /* 0 if there is none */
    struct task task;            /* with a descriptor while a page is on its way */

    uint64_t pause_ms; /* after the last failure */
    struct error failure;
    bool has_succeeded;

    /* The attempt */
    uint64_t started_ms;
    bool has_found_end;
    struct comparison *comparison;
    enum {
        RESYNC_READING,
        RESYNC_COMPARING,
        RESYNC_APPLYING
    } phase;

    /* The page */
    uint32_t page;
    uint64_t page_deadline_ms;
    byte_list unsent;
    byte_list answer;
};

/* Starts when the policy names an SMF, or another one. It never waits. */
void resync_follow(struct resync *resync, const struct upf *upf);
void resync_stop(struct resync *resync);

void resync_warn(const struct resync *resync, text_list *warnings);
