#include "loader/daemon/warnings.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/daemon/calls.h"
#include "loader/daemon/daemon.h"

#define COUNT_STANDS_MS (24 * 3600 * 1000ULL)

/* Each has its count in its text. */
static void warn_of_counts(const struct daemon *daemon, text_list *warnings)
{
    taps_warn_of_counts(&daemon->taps, warnings);
    calls_warn(daemon, warnings);
    if (daemon->is_upf)
        subscribers_warn_of_counts(daemon, warnings);
    if (daemon->names.addresses.evicted)
        text_list_add(warnings,
                      "host names had more than the limit of %d addresses, so the oldest were "
                      "forgotten (%" PRIu64 " so far)",
                      NAMES_MAX_ADDRESSES, daemon->names.addresses.evicted);
}

void daemon_age_warnings(struct daemon *daemon)
{
    CLEANUP(text_list_free) text_list counts = {0};

    warn_of_counts(daemon, &counts);
    fading_follow(&daemon->counted, &counts, clock_ms());
}

static void warn_of_recent_counts(const struct daemon *daemon, text_list *warnings)
{
    CLEANUP(text_list_free) text_list counts = {0};

    warn_of_counts(daemon, &counts);
    vec_each (count, &counts)
        if (!fading_is_old(&daemon->counted, *count, COUNT_STANDS_MS, clock_ms()))
            text_list_add(warnings, "%s", *count);
}

void daemon_warnings(const struct daemon *daemon, text_list *warnings)
{
    vec_each (warning, &daemon->start_warnings)
        text_list_add(warnings, "%s", *warning);
    last_good_warn(&daemon->last_good, warnings);
    if (daemon->unsaved.message[0])
        text_list_add(warnings, "the state is not saved: %s", daemon->unsaved.message);
    if (daemon->state.undone_policy)
        text_list_add(warnings,
                      "the reload of %s was not confirmed, so the policy before it is in force "
                      "(\"dataoff reload\" tries the file again)",
                      daemon->policy_path);
    if (daemon->state.dissent)
        text_list_add(warnings,
                      "the %s asked for mobile data, but \"dataoff activate\" holds until "
                      "\"dataoff deactivate\"",
                      origin_names[daemon->state.dissent]);
    if (daemon->unfit_learned_config.message[0])
        text_list_add(warnings, "%s", daemon->unfit_learned_config.message);
    vec_each (failure, &daemon->taps.failures)
        text_list_add(warnings, "%s", *failure);
    warn_of_recent_counts(daemon, warnings);
    if (daemon->is_upf)
        subscribers_warn(daemon, warnings);
    if (daemon->on_change.failure.message[0])
        text_list_add(warnings, "%s", daemon->on_change.failure.message);
    resync_warn(daemon, warnings);
    modem_link_warn(daemon, warnings);
    gate_warn(&daemon->gate, warnings);
    vec_each (advice, &daemon->gate.generation->advice)
        text_list_add(warnings, "%s", *advice);
    vec_each (warning, warnings)
        log_screen(*warning);
}
