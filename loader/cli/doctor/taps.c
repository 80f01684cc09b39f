#include "loader/cli/doctor/taps.h"

#include <fnmatch.h>
#include <linux/capability.h>
#include <string.h>

#include "base/json.h"
#include "loader/cli/doctor/host.h"
#include "loader/datapath/links.h"

static bool is_there(const link_list *links, const char *pattern)
{
    vec_each (link, links)
        if (fnmatch(pattern, link->name, 0) == 0)
            return true;
    return false;
}

void taps_check_policy(const struct policy *policy, enum level lack, finding_list *findings)
{
    CLEANUP(links_free) link_list links = {0};
    struct error error;
    bool captures = false;

    if (links_read(&links, &error) < 0)
        findings_add(findings, "interfaces", LEVEL_ERROR, "%s (let it use netlink sockets)",
                     error.message);
    vec_each (entry, &policy->signalling) {
        captures |= entry->interface != NULL;
        if (entry->interface && !is_there(&links, entry->interface))
            findings_add(findings, "interfaces", LEVEL_WARNING,
                         "%s: it is not there, and is tapped only when it appears (compare the "
                         "name with \"ip link\")",
                         entry->interface);
    }
    if (captures && !host_allows(CAP_NET_RAW))
        findings_add(findings, "capabilities", lack,
                     "this process lacks CAP_NET_RAW, which the daemon needs to tap an interface "
                     "(run it as root, or grant the capability)");
    else
        findings_add(findings, "capabilities", LEVEL_OK,
                     "this process has all that a node needs that only taps");
}

void taps_check_running(const json_t *status, finding_list *findings)
{
    const json_t *cluster = json_object_get(status, "cluster");

    if (strcmp(json_member(cluster, "state"), "unreachable") == 0)
        findings_add(findings, "daemon", LEVEL_ERROR,
                     "no gate learns what this node hears, since NATS is unreachable: %s (compare "
                     "\"cluster\" with the server's settings)",
                     json_member(cluster, "error"));
    else
        findings_add(findings, "daemon", LEVEL_OK, "this node only taps, and reaches NATS");
    json_each (warning, status, "warnings")
        if (json_is_string(warning))
            findings_add(findings, "daemon", LEVEL_WARNING, "%s", json_string_value(warning));
}
