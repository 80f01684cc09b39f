#include "loader/report/interfaces.h"

#include "base/json.h"
#include "loader/report/lists.h"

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
    if (attachment->needs_listener)
        json_object_set_new(object, "listen_hook", json_string(hook_name(attachment->listen_hook)));
    return object;
}

static json_t *early_drop_to_json(const struct gate *gate, const struct early_drop *early_drop)
{
    struct error note;

    early_drop_explain(early_drop, gate->early_lease_ms, &note);
    return interface_to_json(&gate->generation->policy, early_drop->entry, &early_drop->link,
                             early_drop->hook, note.message);
}

static void add_entry(const struct gate *gate, const struct state *state,
                      const struct interface *entry, json_t *interfaces)
{
    const struct policy *policy = &gate->generation->policy;
    size_t before = json_array_size(interfaces);

    vec_each (attachment, &gate->attachments)
        if (attachment->entry == entry)
            json_array_append_new(interfaces, attachment_to_json(policy, attachment));
    vec_each (early_drop, &gate->early_drops)
        if (early_drop->entry == entry)
            json_array_append_new(interfaces, early_drop_to_json(gate, early_drop));
    if (json_array_size(interfaces) == before)
        json_array_append_new(interfaces, interface_to_json(policy, entry, NULL, HOOK_ABSENT, ""));
    for (size_t i = before; state && entry->word != WORD_COMMON && i < json_array_size(interfaces);
         i++)
        json_add_list(json_array_get(interfaces, i), policy,
                      state_list_of(state, policy, entry->word));
}

json_t *interfaces_to_json(const struct gate *gate, const struct state *state)
{
    json_t *interfaces = json_array();

    vec_each (entry, &gate->generation->policy.interfaces)
        add_entry(gate, state, entry, interfaces);
    return interfaces;
}
