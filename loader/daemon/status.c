#include "loader/daemon/status.h"

#include "base/clock.h"
#include "loader/daemon/calls.h"
#include "loader/daemon/learned_config_json.h"
#include "loader/daemon/warnings.h"
#include "loader/report/counters.h"
#include "loader/report/lists.h"

#define MOST_DIALOGS_SHOWN 100

static json_t *interface_to_json(const struct policy *policy, const struct interface *entry,
                                 const struct link *link, enum hook hook, const char *note)
{
    static const char *const uplinks[] = {
        [JOB_EGRESS] = "egress", [JOB_INGRESS] = "ingress", [JOB_FEEDS] = NULL};
    static const char *const sessions[] = {[SESSION_IP] = NULL,
                                           [SESSION_NOT_IP] = "not-ip",
                                           [SESSION_EMERGENCY] = "emergency",
                                           [SESSION_NOT_GATED] = "non-3gpp"};
    static const char *const framings[] = {"ethernet", "raw-ip", "unknown"};

    return json_pack("{so ss sb ss* ss* ss* ss* ss* ss*}", "name",
                     json_text(link ? link->name : entry->name), "hook", hook_name(hook), "present",
                     link != NULL, entry->directions ? "side" : "uplink",
                     entry->directions ? side_names[entry->side] : uplinks[entry->job], "feeds",
                     entry->feeds, "dnn", entry->dnn ? policy->dnns.at[entry->dnn - 1] : NULL,
                     "session", sessions[entry->session], "framing",
                     link ? framings[link->framing] : NULL, "note", *note ? note : NULL);
}

static json_t *attachment_to_json(const struct policy *policy, const struct attachment *attachment)
{
    json_t *object = interface_to_json(policy, attachment->entry, &attachment->link,
                                       attachment->hook, attachment->note.message);

    if (attachment->entry->back)
        json_object_set_new(object, "uplink_hook", json_string(hook_name(attachment->back_hook)));
    return object;
}

static void add_entry(const struct gate *gate, const struct interface *entry, json_t *interfaces)
{
    const struct policy *policy = &gate->generation->policy;
    size_t before = json_array_size(interfaces);

    vec_each (attachment, &gate->attachments)
        if (attachment->entry == entry)
            json_array_append_new(interfaces, attachment_to_json(policy, attachment));
    vec_each (early_drop, &gate->early_drops)
        if (early_drop->entry == entry)
            json_array_append_new(interfaces,
                                  interface_to_json(policy, entry, &early_drop->link,
                                                    early_drop->hook, early_drop->note.message));
    if (json_array_size(interfaces) == before)
        json_array_append_new(interfaces, interface_to_json(policy, entry, NULL, HOOK_ABSENT, ""));
}

json_t *daemon_interfaces(const struct daemon *daemon)
{
    json_t *interfaces = json_array();

    vec_each (entry, &daemon_policy(daemon)->interfaces)
        add_entry(&daemon->gate, entry, interfaces);
    return interfaces;
}

static json_t *revert_to_json(const struct revert *revert)
{
    uint64_t now = clock_ms();
    uint64_t left_ms = revert->deadline_ms > now ? revert->deadline_ms - now : 0;

    return json_pack("{sI ss* ss* sb}", "seconds", (json_int_t)((left_ms + 999) / 1000), "status",
                     revert->has_status ? status_name(revert->status.active) : NULL, "serving",
                     revert->has_serving ? serving_name(&revert->serving.network) : NULL, "policy",
                     revert->has_policy);
}

static json_t *hosts_to_json(const struct names *names)
{
    json_t *hosts = json_object();

    vec_each (host, &names->tables->hosts) {
        json_t *texts = json_array();
        prefix_list addresses = {0};

        names_addresses(names, host->pattern, &addresses);
        vec_each (address, &addresses)
            json_array_append_new(texts, json_string(prefix_format(address).text));
        json_object_set_new(hosts, host->pattern, texts);
        vec_free(&addresses);
    }
    return hosts;
}

static json_t *signalling_to_json(const struct taps *taps)
{
    const struct tracker *tracker = &taps->tracker;

    return json_pack("{sI sI sI sI sI}", "reports", (json_int_t)taps->reports, "encrypted",
                     (json_int_t)tracker->encrypted, "ciphered", (json_int_t)tracker->ciphered,
                     "damaged", (json_int_t)tracker->damaged, "strangers",
                     (json_int_t)taps->unknown_peers);
}

int daemon_status(const struct daemon *daemon, json_t **status, struct error *error)
{
    const struct gate *gate = &daemon->gate;
    const struct policy *policy = &gate->generation->policy;
    const struct state *state = &daemon->state;
    CLEANUP(text_list_free) text_list warnings = {0};
    struct counter totals[OUTCOME_LIMIT];

    TRY(counters_read(gate->instance.maps.counters, totals, error));
    daemon_warnings(daemon, &warnings);

    *status = json_pack("{ss ss ss? sb}", "status", status_name(state->status.active), "set_by",
                        origin_names[state->status.set_by], "serving",
                        state->serving.network.text[0] ? state->serving.network.text : NULL,
                        "serving_known", !state_is_lost(state, policy));
    json_add_list(*status, policy, state_list(state, policy));
    json_object_update_new(
        *status, json_pack("{so? so so sI so}", "modem", modem_link_to_json(daemon), "learned",
                           learned_config_to_json(&state->learned_config), "hosts",
                           hosts_to_json(&daemon->names), "missed", (json_int_t)daemon->taps.missed,
                           "signalling", signalling_to_json(&daemon->taps)));
    json_object_set_new(*status, "role", json_string(daemon->is_upf ? "upf" : "ue"));
    if (daemon->is_upf)
        json_object_update_new(
            *status,
            json_pack("{so sI}", "sessions", subscribers_count(daemon), "failed_tail_calls",
                      (json_int_t)((const struct shared *)gate->instance.maps.shared.memory)
                          ->failed_tail_calls));
    if (daemon->is_upf)
        json_object_set_new(*status, "cluster", cluster_to_json(&daemon->subscribers.cluster));
    json_object_set_new(*status, "calls", calls_count(daemon));
    json_object_set_new(*status, "dialogs", calls_list(daemon, MOST_DIALOGS_SHOWN));
    json_object_update_new(
        *status, json_pack("{sb so so? so sI so so}", "audit", gate->instance.audit, "policy",
                           json_text(daemon->policy_path), "revert",
                           state_is_on_trial(state) ? revert_to_json(&state->revert) : NULL,
                           "interfaces", daemon_interfaces(daemon), "gaps", (json_int_t)gate->gaps,
                           "warnings", json_texts(&warnings), "counters",
                           counters_to_json(totals, &gate->generation->tables.numbering)));
    return 0;
}
