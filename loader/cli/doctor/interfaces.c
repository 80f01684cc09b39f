#include "loader/cli/doctor/interfaces.h"

#include <linux/capability.h>

#include "loader/cli/doctor/host.h"
#include "loader/datapath/attachment.h"
#include "loader/datapath/chain.h"
#include "loader/datapath/coverage.h"
#include "loader/datapath/xdp.h"

static void check_xdp_in_front(const struct instance *instance, const struct link *link,
                               text_list *warnings)
{
    if (xdp_find_holder(link, instance, 0) == XDP_HELD_BY_OTHER)
        text_list_add(warnings,
                      "%s: an XDP program runs in front of the gate, and can hide packets from it "
                      "(see: bpftool net show dev %s)",
                      link->name, link->name);
}

static void check_tc(const struct instance *instance, const struct attachment *attachment,
                     finding_list *findings)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    struct tc_place place = attachment_tc_place(instance, attachment);
    const char *side = place.side == TC_EGRESS ? "egress" : "ingress";
    const char *name = attachment->link.name;
    struct error error;

    if (tc_check(&place, &error) < 0) {
        findings_add(findings, "qdisc", LEVEL_ERROR, "%s", error.message);
        return;
    }
    findings_add(findings, "qdisc", LEVEL_OK, "%s: none is in the way of TC %s", name, side);
    if (place.side == TC_INGRESS)
        check_xdp_in_front(instance, &attachment->link, &warnings);
    tc_warn(&place, &warnings);
    findings_add_warnings(findings, "in-front", &warnings);
    if (!host_allows(CAP_NET_ADMIN) || (place.side == TC_INGRESS && !host_allows(CAP_SYS_ADMIN)))
        findings_add(findings, "in-front", LEVEL_UNCHECKED,
                     "%s: this process may not look at every program before TC %s (run it as root)",
                     name, side);
    else if (!warnings.count)
        findings_add(findings, "in-front", LEVEL_OK, "%s: nothing runs before the gate at TC %s",
                     name, side);
}

static void report_no_xdp(const struct attachment *attachment, int why, const char *cause,
                          const char *mend, finding_list *findings)
{
    const struct interface *entry = attachment->entry;
    const char *name = attachment->link.name;

    if (entry->job == JOB_FEEDS)
        findings_add(findings, "xdp", LEVEL_WARNING,
                     "%s: %s, so dropping is left to TC on %s (%s, or leave this interface out)",
                     name, cause, entry->feeds, mend);
    else if (attachment_tc_will_do(entry, why))
        findings_add(findings, "xdp", LEVEL_WARNING,
                     "%s: %s, so TC judges its packets (%s, or write \"hook: tc\")", name, cause,
                     mend);
    else
        findings_add(findings, "xdp", LEVEL_ERROR,
                     "%s: %s, and TC may not see its packets (%s%s, or write \"hook: tc\"%s)", name,
                     cause, mend, why == -EBUSY ? " and name that program under \"next\"" : "",
                     entry->next ? " and no \"next\"" : "");
}

/* True if XDP is sure to serve. */
static bool check_xdp(const struct instance *instance, const struct attachment *attachment,
                      finding_list *findings)
{
    enum xdp_holder holder =
        xdp_find_holder(&attachment->link, instance, chain_pinned_id(attachment->entry->next));
    bool is_generic = attachment->entry->hook == CHOOSE_XDP_GENERIC;
    int support = is_generic ? 1 : xdp_is_native(&attachment->link);
    const char *name = attachment->link.name;

    if (attachment->link.framing != FRAMING_ETHERNET) {
        report_no_xdp(attachment, -EPROTO, "XDP needs Ethernet frames",
                      "name an Ethernet interface", findings);
    } else if (holder == XDP_HELD_BY_OTHER) {
        report_no_xdp(attachment, -EBUSY, "another program has its XDP hook", "free the hook",
                      findings);
    } else if (holder == XDP_HELD_BY_UNKNOWN) {
        findings_add(findings, "xdp", LEVEL_UNCHECKED,
                     "%s: a program has its XDP hook, and it takes CAP_SYS_ADMIN to see whose (run "
                     "it as root)",
                     name);
    } else if (support == 0) {
        report_no_xdp(attachment, -EOPNOTSUPP, "its driver has no native XDP",
                      "name an interface whose driver has it", findings);
    } else if (support < 0) {
        findings_add(findings, "xdp", LEVEL_UNCHECKED,
                     "%s: a kernel before 6.3 does not say whether the driver has native XDP "
                     "(start the daemon, and see \"dataoff status\")",
                     name);
    } else {
        findings_add(findings, "xdp", LEVEL_OK, "%s: %s XDP is %s", name,
                     is_generic ? "generic" : "native",
                     holder == XDP_HELD_BY_US ? "in use by the gate" : "free");
        return true;
    }
    return false;
}

static void check_hook(const struct instance *instance, const struct attachment *attachment,
                       finding_list *findings)
{
    bool wants_xdp = attachment->entry->job != JOB_EGRESS && attachment->entry->hook != CHOOSE_TC;

    if (!(wants_xdp && check_xdp(instance, attachment, findings)) &&
        attachment->entry->job != JOB_FEEDS)
        check_tc(instance, attachment, findings);
}

/* The gate works without it, so nothing here is an error. */
static void check_listener(const struct instance *instance, const struct attachment *attachment,
                           finding_list *findings)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    struct tc_place place = attachment_listen_place(instance, attachment);
    struct error error;

    if (tc_check(&place, &error) < 0) {
        findings_add(findings, "qdisc", LEVEL_WARNING, "SIP and DNS are heard one way only: %s",
                     error.message);
        return;
    }
    tc_warn(&place, &warnings);
    findings_add_warnings(findings, "in-front", &warnings);
}

static void check_link(const struct instance *instance, const struct policy *policy,
                       const struct link *link, const struct interface *entry,
                       finding_list *findings)
{
    struct error error;

    if (entry->job != JOB_FEEDS && attachment_check_framing(link, &error) < 0) {
        findings_add(findings, "framing", LEVEL_ERROR, "%s", error.message);
        return;
    }
    if (entry->job != JOB_FEEDS)
        findings_add(findings, "framing", LEVEL_OK, "%s: %s", link->name,
                     link->framing == FRAMING_RAW_IP ? "raw IP" : "Ethernet");
    for (const struct interface *way = entry; way; way = way->back)
        check_hook(instance, &(struct attachment){.link = *link, .entry = way}, findings);
    if (policy_needs_listener(policy, entry))
        check_listener(instance, &(struct attachment){.link = *link, .entry = entry}, findings);
}

void interfaces_check(const struct instance *instance, const struct policy *policy,
                      finding_list *findings)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    CLEANUP(links_free) link_list links = {0};
    struct error error;

    if (links_read(&links, &error) < 0) {
        findings_add(findings, "interfaces", LEVEL_ERROR, "%s (let it use netlink sockets)",
                     error.message);
        return;
    }
    vec_each (entry, &policy->interfaces) {
        bool is_there = false;

        vec_each (link, &links) {
            if (policy_find_interface(policy, link->name) != entry &&
                coverage_entry_of_channel(policy, &links, link) != entry)
                continue;
            is_there = true;
            if (entry->job == JOB_FEEDS || coverage_entry(policy, &links, link))
                check_link(instance, policy, link, entry, findings);
        }
        if (!is_there)
            findings_add(findings, "interfaces", LEVEL_WARNING,
                         "%s: it is not there, and is gated only when it appears (plug it in, or "
                         "compare the name with \"ip link\")",
                         entry->name);
    }
    vec_each (link, &links) {
        coverage_warn(policy, link, &warnings);
        attachment_warn_of_none(instance, policy, &links, link, &warnings);
    }
    findings_add_warnings(findings, "interfaces", &warnings);
}
