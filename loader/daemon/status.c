#include "loader/daemon/status.h"

#include "base/clock.h"
#include "base/version.h"
#include "loader/daemon/learned_config_json.h"
#include "loader/daemon/warnings.h"
#include "loader/report/blind.h"
#include "loader/report/calls.h"
#include "loader/report/counters.h"
#include "loader/report/hosts.h"
#include "loader/report/interfaces.h"
#include "loader/report/lists.h"

#define MOST_DIALOGS_SHOWN 100

/* A trial shows until the policy from before it is back. */
static json_t *revert_to_json(const struct state *state, bool is_undoing)
{
    const struct revert *revert = &state->revert;
    uint64_t now = clock_ms();
    uint64_t left_ms = revert->deadline_ms > now ? revert->deadline_ms - now : 0;

    if (!state_is_on_trial(state) && !is_undoing)
        return NULL;
    return json_pack("{sI ss* ss* sb}", "seconds", (json_int_t)((left_ms + 999) / 1000), "status",
                     revert->has_status ? status_name(revert->status.active) : NULL, "serving",
                     revert->has_serving ? serving_name(&revert->serving.of[0].network) : NULL,
                     "policy", revert->has_policy || is_undoing);
}

static json_t *nat64_to_json(const struct policy *policy)
{
    json_t *texts = json_array();

    vec_each (prefix, &policy->nat64)
        json_array_append_new(texts, json_string(prefix_format(prefix).text));
    return texts;
}

static json_t *signalling_to_json(const struct taps *taps)
{
    const struct tracker *tracker = &taps->context.core->tracker;

    return json_pack("{sI sI sI sI sI}", "reports", (json_int_t)taps->context.core->reports,
                     "encrypted", (json_int_t)tracker->encrypted, "ciphered",
                     (json_int_t)tracker->ciphered, "damaged", (json_int_t)tracker->damaged,
                     "strangers", (json_int_t)taps->context.unknown_peers);
}

static json_t *upf_to_json(const struct daemon *daemon)
{
    const struct sessions *sessions = &daemon->core.sessions;
    const struct shared *shared = daemon->gate.instance.maps.shared.memory;

    return json_pack("{s{sI sI sI sI sI sI sI} sb sI so}", "sessions", "unsure",
                     (json_int_t)sessions->unsure, "lifted", (json_int_t)sessions->lifted, "total",
                     (json_int_t)sessions->holders.count, "active", (json_int_t)sessions->active,
                     "routes", (json_int_t)sessions->addresses.routes.count, "misplaced",
                     (json_int_t)sessions->misplaced, "refused", (json_int_t)daemon->store.refused,
                     "only_taps", daemon->gate.instance.only_taps, "failed_tail_calls",
                     (json_int_t)(shared ? shared->failed_tail_calls : 0), "cluster",
                     cluster_to_json(&daemon->cluster));
}

static json_t *causes_to_json(struct causes causes)
{
    json_t *names = json_array();

    if (causes.roaming)
        json_array_append_new(names, json_string("roaming"));
    if (causes.limit)
        json_array_append_new(names, json_string("limit"));
    return names;
}

static json_t *bill_to_json(const struct daemon *daemon, const struct policy *policy)
{
    const struct state *state = &daemon->core.gateway.state;
    const struct refusals *refusals = &daemon->samples.refusals;

    return json_pack("{s{so so} so sI sI}", "auto", "causes",
                     causes_to_json(state_causes(state, policy)), "overridden",
                     causes_to_json(state->status.overridden), "usage",
                     meter_to_json(&daemon->meter), "rejected", (json_int_t)refusals->rejected,
                     "hung_up", (json_int_t)refusals->hung_up);
}

int daemon_status(struct daemon *daemon, json_t **status, struct error *error)
{
    const struct core *core = &daemon->core;
    const struct gate *gate = &daemon->gate;
    const struct policy *policy = &gate->generation->policy;
    const struct state *state = &core->gateway.state;
    const struct questions *questions = &daemon->ring_reader.dns.questions;
    CLEANUP(text_list_free) text_list warnings = {0};
    struct counter totals[OUTCOME_LIMIT] = {0};

    if (!gate->instance.only_taps)
        TRY(counters_read(gate->instance.maps.counters, totals, error));
    daemon_warnings(daemon, &warnings);

    *status = json_pack("{ss ss ss? sb}", "status", status_name(state->status.active), "set_by",
                        origin_names[state->status.set_by], "serving",
                        core_network(core)->text[0] ? core_network(core)->text : NULL,
                        "serving_known", !state_is_lost(state, policy));
    json_add_list(*status, policy, state_list(state, policy));
    json_object_update_new(*status, json_pack("{so s{sI sI} sI so}", "learned",
                                              learned_config_to_json(&state->learned_config), "dns",
                                              "refused", (json_int_t)questions->refused, "relayed",
                                              (json_int_t)questions->relayed, "missed",
                                              (json_int_t)daemon->taps.context.missed, "signalling",
                                              signalling_to_json(&daemon->taps)));
    json_object_update_new(*status, bill_to_json(daemon, policy));
    json_add_fingerprint(*status, policy);
    modem_link_add_to_json(*status, &daemon->modem);
    hosts_add_to_json(*status, core);
    json_object_set_new(*status, "backstop", json_string(backstop_keeper_form(&daemon->backstop)));
    json_object_set_new(*status, "nat64", nat64_to_json(policy));
    json_object_set_new(*status, "version", json_string(DATAOFF_VERSION));
    json_object_set_new(*status, "role", json_string(core->role->name));
    if (core->role->has_sessions)
        json_object_update_new(*status, upf_to_json(daemon));
    json_object_set_new(*status, "blind", blind_to_json(core, &daemon->expiry));
    json_object_set_new(*status, "calls", calls_count(&core->dialogs));
    json_object_set_new(*status, "ims_media", calls_list_ims_media(core, MOST_DIALOGS_SHOWN));
    json_object_set_new(*status, "emergency_numbers",
                        json_texts(&core_policy(core)->ims.emergency_numbers));
    json_object_set_new(*status, "dialogs", calls_list(core, MOST_DIALOGS_SHOWN));
    json_object_update_new(
        *status, json_pack("{sb so so? so sI so so}", "audit", gate->instance.audit, "policy",
                           json_text(daemon->policy_path), "revert",
                           revert_to_json(state, daemon->reloader.queued[RELOAD_UNDO]),
                           "interfaces", interfaces_to_json(gate, state), "gaps",
                           (json_int_t)gate->gaps, "warnings", json_texts(&warnings), "counters",
                           counters_to_json(totals, &gate->generation->tables.numbering)));
    return 0;
}
