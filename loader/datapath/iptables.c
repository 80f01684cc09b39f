#include "loader/datapath/iptables.h"

#include <netinet/in.h> /* with musl, before any header of Linux */

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

#define NAMES_MAX_BYTES 4096
#define QUEUE_VERDICT (-NF_QUEUE - 1)

/* The two families have the same requests, and differ only in the start of a rule. */
static const struct family {
    const char *tool;
    const char *table_names;
    unsigned domain;
    int level;
    size_t offsets_at; /* of `target_offset`, which `next_offset` follows */
} families[] = {
    {"iptables-legacy", "/proc/net/ip_tables_names", AF_INET, IPPROTO_IP,
     offsetof(struct ipt_entry, target_offset)},
    {"ip6tables-legacy", "/proc/net/ip6_tables_names", AF_INET6, IPPROTO_IPV6,
     offsetof(struct ip6t_entry, target_offset)},
};

/* A mark can only choose a route by an ip rule or an IPsec policy, and each of those is a doubt. */
bool iptables_target_is_harmless(const char *name)
{
    static const char *const harmless[] = {
        "AUDIT",     "CHECKSUM", "CLASSIFY",    "CONNMARK",    "CONNSECMARK", "CT",
        "DSCP",      "ECN",      "ERROR",       "FLOWOFFLOAD", "HL",          "HMARK",
        "IDLETIMER", "LED",      "LOG",         "MARK",        "MASQUERADE",  "NFLOG",
        "NOTRACK",   "RATEEST",  "REJECT",      "SET",         "SECMARK",     "SNAT",
        "SNPT",      "TCPMSS",   "TCPOPTSTRIP", "TOS",         "TRACE",       "TTL",
    };

    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (strcmp(name, harmless[i]) == 0)
            return true;
    return false;
}

/* Copies one rule's target, and returns the rule's size, or 0 if it does not fit. */
static size_t take_rule(const struct family *family, const char *rule, size_t left,
                        struct xt_standard_target *target)
{
    uint16_t offsets[2];

    if (left < family->offsets_at + sizeof(offsets))
        return 0;
    memcpy(offsets, rule + family->offsets_at, sizeof(offsets));
    if (offsets[1] > left || offsets[0] + sizeof(target->target) > offsets[1])
        return 0;

    size_t size = (size_t)(offsets[1] - offsets[0]);

    *target = (struct xt_standard_target){0};
    memcpy(target, rule + offsets[0], size < sizeof(*target) ? size : sizeof(*target));
    target->target.u.user.name[sizeof(target->target.u.user.name) - 1] = '\0';
    return offsets[1];
}

static int read_table(const struct family *family, const char *table, struct doubts *doubts,
                      struct error *error)
{
    AUTO_CLOSE int channel = socket((int)family->domain, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ipt_getinfo info = {0};
    socklen_t size = sizeof(info);

    snprintf(info.name, sizeof(info.name), "%s", table);
    if (channel < 0 || getsockopt(channel, family->level, IPT_SO_GET_INFO, &info, &size) < 0)
        return fail_errno(error, "table \"%s\"", table);
    size = (socklen_t)sizeof(struct ipt_get_entries) + info.size;

    AUTO_FREE struct ipt_get_entries *rules = memory_zeroed(1, size);

    memcpy(rules->name, info.name, sizeof(rules->name));
    rules->size = info.size;
    if (getsockopt(channel, family->level, IPT_SO_GET_ENTRIES, rules, &size) < 0)
        return fail_errno(error, "table \"%s\"", table);
    for (size_t at = 0, taken; at < info.size; at += taken) {
        struct xt_standard_target target;
        const char *name = target.target.u.user.name;

        taken = take_rule(family, (const char *)(rules + 1) + at, info.size - at, &target);
        if (!taken)
            return fail(error, EPROTO, "table \"%s\": a rule is cut short", table);
        if (*name ? !iptables_target_is_harmless(name) : target.verdict == QUEUE_VERDICT)
            doubts_add(doubts, family->domain,
                       "%s in table \"%s\" of %s may send a packet elsewhere",
                       *name ? name : "QUEUE", table, family->tool);
    }
    return 0;
}

/* Only the tables in use are asked for, since a request would bring any other into being. */
static int read_family(const struct family *family, struct doubts *doubts, struct error *error)
{
    CLEANUP(byte_list_free) byte_list names = {0};
    int result = file_read(family->table_names, NAMES_MAX_BYTES, &names, error);
    char *rest = names.at;

    if (result == -ENOENT && access("/proc/net", F_OK) == 0)
        return 0;
    TRY(result);
    for (const char *table; (table = strsep(&rest, "\n"));)
        if (*table)
            TRY(read_table(family, table, doubts, error));
    return 0;
}

void iptables_read(struct doubts *doubts)
{
    struct error error;

    for (const struct family *family = families; family < families + COUNT_OF(families); family++)
        if (read_family(family, doubts, &error) < 0)
            doubts_add(doubts, family->domain, "the rules of %s cannot be read (%s)", family->tool,
                       error.message);
}
