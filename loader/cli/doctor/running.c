#include "loader/cli/doctor/running.h"

#include <string.h>

#include "base/json.h"

static bool has(const json_t *interface, const char *key, const char *value)
{
    return strcmp(json_member(interface, key), value) == 0;
}

static enum hook_choice choice_of(const json_t *interface, const char *key)
{
    if (has(interface, key, "tc"))
        return CHOOSE_TC;
    return has(interface, key, "xdp-generic") ? CHOOSE_XDP_GENERIC : CHOOSE_AUTO;
}

static struct interface entry_of(const json_t *interface)
{
    bool arrives = has(interface, "uplink", "ingress") || has(interface, "side", "n6");
    struct interface entry = {.name = text_copy(json_member(interface, "name")),
                              .job = arrives ? JOB_INGRESS : JOB_EGRESS,
                              .hook = choice_of(interface, "hook"),
                              .directions = has(interface, "side", "") ? 0 : GATES_DOWNLINK};

    if (!has(interface, "feeds", "")) {
        entry.feeds = text_copy(json_member(interface, "feeds"));
        entry.job = JOB_FEEDS;
    }
    if (!has(interface, "uplink_hook", "")) {
        struct interface back = {.job = arrives ? JOB_EGRESS : JOB_INGRESS,
                                 .hook = choice_of(interface, "uplink_hook"),
                                 .directions = GATES_UPLINK};

        entry.back = memory_copy(&back, sizeof(back));
    }
    return entry;
}

void running_interfaces(const json_t *status, struct policy *policy)
{
    json_each (interface, status, "interfaces")
        vec_push(&policy->interfaces, entry_of(interface));
}

static void check_interface(const json_t *interface, finding_list *findings)
{
    const char *note = json_member(interface, "note");
    bool is_lan = !has(interface, "feeds", "");

    if (!json_is_true(json_object_get(interface, "present")))
        return;
    if (!is_lan && (has(interface, "hook", "absent") || has(interface, "uplink_hook", "absent")))
        findings_add(findings, "daemon", LEVEL_ERROR, "not gated: %s", note);
    else if (*note && !is_lan)
        findings_add(findings, "daemon", LEVEL_WARNING,
                     "%s (remove the cause and run \"dataoff reload\", or write \"hook: tc\")",
                     note);
    else if (*note)
        findings_add(findings, "daemon", LEVEL_OK, "%s", note);
    else
        findings_add(findings, "daemon", LEVEL_OK, "%s: %s at %s", json_member(interface, "name"),
                     is_lan ? "early drop" : "gated", json_member(interface, "hook"));
}

void running_check(const json_t *status, finding_list *findings)
{
    if (json_is_true(json_object_get(status, "audit")))
        findings_add(findings, "daemon", LEVEL_WARNING,
                     "this is an audit, which drops nothing (start the daemon without --audit)");
    json_each (interface, status, "interfaces")
        check_interface(interface, findings);
}
