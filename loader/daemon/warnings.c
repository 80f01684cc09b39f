#include "loader/daemon/warnings.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/report/blind.h"
#include "loader/report/calls.h"
#include "loader/report/hosts.h"

#define STUCK_SECONDS 60

static void warn_of_counts(struct daemon *daemon, text_list *warnings)
{
    const struct core *core = &daemon->core;
    const struct shared *shared = daemon->gate.instance.maps.shared.memory;
    struct expiry *expiry = &daemon->expiry;

    expiry_look(expiry, clock_ms());
    taps_warn_of_counts(&daemon->taps, expiry, warnings);
    blind_warn(core, expiry, warnings);
    calls_warn(&core->dialogs, expiry, warnings);
    if (count_is_recent(expiry, &core->sessions.misplaced))
        text_list_add(warnings,
                      "signalling named %" PRIu64
                      " sessions with no address in a pool, and they are not gated",
                      core->sessions.misplaced);
    if (shared && count_is_recent(expiry, (const uint64_t *)&shared->failed_tail_calls))
        text_list_add(warnings, "%" PRIu64 " packets could not be handed to the \"next\" program",
                      (uint64_t)shared->failed_tail_calls);
    hosts_warn(core, expiry, warnings);
    local_dns_warn(&daemon->ring_reader.dns, expiry, warnings);
    if (daemon->resolver_links.failure.message[0])
        text_list_add(warnings, "the links that lead to a resolver are not known: %s",
                      daemon->resolver_links.failure.message);
    if (count_is_recent(expiry, &daemon->lost_log_lines))
        text_list_add(warnings,
                      "%" PRIu64
                      " lines of the log were dropped, because its reader did not keep up",
                      daemon->lost_log_lines);
}

static void warn_of_sessions(const struct daemon *daemon, text_list *warnings)
{
    const struct sessions *sessions = &daemon->core.sessions;

    cluster_warn(&daemon->cluster, warnings);
    session_store_warn(&daemon->store, warnings);
    if (sessions->recovered)
        text_list_add(warnings,
                      "%zu addresses and routes are enforced as the pinned tables had them when "
                      "sessions.db was lost or damaged; each is a session \"" SESSION_RECOVERED
                      "ADDRESS\" until a real one takes it",
                      sessions->recovered);
    if (sessions->addresses.unplaced)
        text_list_add(warnings,
                      "%" PRIu64 " routes found no room, and are not gated (raise \"max_routes\")",
                      sessions->addresses.unplaced);

    resync_warn(&daemon->resync, warnings);
}

void daemon_warnings(struct daemon *daemon, text_list *warnings)
{
    const struct state *state = &daemon->core.gateway.state;

    vec_each (warning, &daemon->start_warnings)
        text_list_add(warnings, "%s", *warning);
    vec_each (warning, &daemon->api_warnings)
        text_list_add(warnings, "%s", *warning);
    if (daemon->backstop.failure.message[0])
        text_list_add(warnings, "%s", daemon->backstop.failure.message);
    reloader_warn(&daemon->reloader, warnings);
    if (daemon->writer.failure.message[0])
        text_list_add(warnings, "the state is not saved: %s", daemon->writer.failure.message);
    if (jobs_longest_ms() > STUCK_SECONDS * 1000)
        text_list_add(warnings,
                      "a reload, an import or a write to the disk has not ended in %d s; changes "
                      "are enforced, but may not be stored yet",
                      STUCK_SECONDS);
    if (state->dissent)
        text_list_add(warnings,
                      "the %s asked for mobile data, but \"dataoff activate\" holds until "
                      "\"dataoff deactivate\"",
                      origin_names[state->dissent]);
    vec_each (failure, &daemon->taps.failures)
        text_list_add(warnings, "%s", *failure);
    warn_of_counts(daemon, warnings);
    if (daemon->core.role->has_sessions)
        warn_of_sessions(daemon, warnings);
    if (daemon->on_change.failure.message[0])
        text_list_add(warnings, "%s", daemon->on_change.failure.message);
    if (daemon->lan.failure.message[0])
        text_list_add(warnings, "%s", daemon->lan.failure.message);
    meter_warn(&daemon->meter, warnings);
    modem_link_warn(&daemon->modem, warnings);
    gate_warn(&daemon->gate, warnings);
    vec_each (advice, &daemon->gate.generation->advice)
        text_list_add(warnings, "%s", *advice);
    vec_each (warning, warnings)
        log_screen(*warning);
}
