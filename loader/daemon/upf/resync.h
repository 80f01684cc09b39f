/* Reads the sessions of Open5GS's SMF once, to catch up on what passed while no daemon ran. */
#pragma once

#include "base/intern.h"
#include "loader/daemon/loop.h"
#include "loader/tables/upf_session.h"

struct daemon;

struct resync {
    struct prefix address; /* the SMF's, as in the policy */
    uint16_t port;         /* 0 if there is none */
    struct task task;      /* with a descriptor while a page is on its way */
    struct interner before;
    uint64_t pause_ms; /* after the last failure */
    struct error failure;

    /* The attempt */
    uint64_t deadline_ms;
    bool has_found_end;
    session_list listed;

    /* The page */
    uint32_t page;
    uint64_t page_deadline_ms;
    byte_list unsent;
    byte_list answer;
};

/* Starts when the policy names an SMF, or another one. It never waits. */
void resync_follow(struct daemon *daemon);
void resync_stop(struct daemon *daemon);

void resync_warn(const struct daemon *daemon, text_list *warnings);
