#include "loader/report/metrics.h"

#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "loader/report/counters.h"

static void describe(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP dataoff_%s %s\n# TYPE dataoff_%s %s\n", name, help, name, type);
}

static void put_gauge(FILE *out, const char *name, const char *help, json_int_t value)
{
    describe(out, name, "gauge", help);
    fprintf(out, "dataoff_%s %lld\n", name, value);
}

/* Leaves the braces open for more labels. Names have no control characters. */
static void open_sample(FILE *out, const char *name, const char *label, const char *value)
{
    fprintf(out, "dataoff_%s{%s=\"", name, label);
    for (; *value; value++) {
        if (*value == '"' || *value == '\\')
            fputc('\\', out);
        fputc(*value, out);
    }
    fputc('"', out);
}

static void put_counters(FILE *out, json_t *counters, const char *unit)
{
    AUTO_FREE char *by_reason = text_format("%s_total", unit);
    AUTO_FREE char *by_service = text_format("service_%s_total", unit);
    AUTO_FREE char *early = text_format("early_dropped_%s_total", unit);
    const char *name;
    json_t *count;

    describe(out, by_reason, "counter", "Judged traffic, by reason and verdict.");
    json_object_foreach (json_object_get(counters, "reasons"), name, count) {
        json_int_t dropped = json_count(json_object_get(count, "dropped"), unit);

        open_sample(out, by_reason, "reason", name);
        fprintf(out, ",verdict=\"pass\"} %lld\n", json_count(count, unit) - dropped);
        open_sample(out, by_reason, "reason", name);
        fprintf(out, ",verdict=\"drop\"} %lld\n", dropped);
    }
    describe(out, by_service, "counter", "Traffic that passed as an exempt service.");
    json_object_foreach (json_object_get(counters, "services"), name, count) {
        open_sample(out, by_service, "service", name);
        fprintf(out, "} %lld\n", json_count(count, unit));
    }
    describe(out, early, "counter", "The part of the drops that XDP made on a LAN interface.");
    fprintf(out, "dataoff_%s %lld\n", early,
            json_count(json_object_get(counters, "dropped_early"), unit));
}

static void put_blind(FILE *out, json_t *spots)
{
    const char *name;
    json_t *value;

    describe(out, "blind", "gauge",
             "1 while the status of sessions may go unheard for this reason.");
    json_object_foreach (spots, name, value) {
        open_sample(out, "blind", "reason", name);
        fprintf(out, "} %d\n", json_is_true(value));
    }
}

static void put_interfaces(FILE *out, json_t *status)
{
    size_t i;
    json_t *interface;

    describe(out, "interface_gated", "gauge", "1 if the interface is there and has its hook.");
    json_array_foreach (json_object_get(status, "interfaces"), i, interface) {
        const char *hook = json_member(interface, "hook");

        open_sample(out, "interface_gated", "interface", json_member(interface, "name"));
        fprintf(out, ",hook=\"%s\"} %d\n", hook, strcmp(hook, "absent") != 0);
    }
    describe(out, "interface_present", "gauge", "1 if the interface is there.");
    json_array_foreach (json_object_get(status, "interfaces"), i, interface) {
        open_sample(out, "interface_present", "interface", json_member(interface, "name"));
        fprintf(out, "} %d\n", json_is_true(json_object_get(interface, "present")));
    }
    describe(out, "gaps_total", "counter", "Times that another program removed the gate.");
    fprintf(out, "dataoff_gaps_total %lld\n", json_count(status, "gaps"));
}

static void put_members(FILE *out, const char *name, const char *label, const char *help,
                        json_t *counts)
{
    const char *key;
    json_t *count;

    describe(out, name, "counter", help);
    json_object_foreach (counts, key, count) {
        open_sample(out, name, label, key);
        fprintf(out, "} %lld\n", json_integer_value(count));
    }
}

static void put_total(FILE *out, const char *name, const char *help, json_int_t value)
{
    describe(out, name, "counter", help);
    fprintf(out, "dataoff_%s %lld\n", name, value);
}

static void put_cluster(FILE *out, const json_t *cluster)
{
    const char *state = json_member(cluster, "state");

    put_gauge(out, "cluster_reachable", "1 while NATS answers.", strcmp(state, "unreachable") != 0);
    put_gauge(out, "cluster_current", "1 if this node has read all of the bucket.",
              strcmp(state, "current") == 0);
    put_gauge(out, "cluster_revision", "The last revision that this node has read.",
              json_count(cluster, "revision"));
    put_gauge(out, "cluster_pending", "This node's changes that are not known to be in the bucket.",
              json_count(cluster, "pending"));
    put_gauge(out, "cluster_bucket_unfit", "1 if the bucket's settings can lose sessions.",
              json_is_string(json_object_get(cluster, "unfit")));
    put_total(out, "cluster_refused_total", "Values of the bucket that this node could not use.",
              json_count(cluster, "refused"));
    put_total(out, "cluster_outdated_total", "This node's reports that gave way to newer ones.",
              json_count(cluster, "outdated"));
    put_total(out, "cluster_refills_total", "Times that the bucket was lost, purged or restored.",
              json_count(cluster, "refills"));
}

static void put_usage(FILE *out, const json_t *status)
{
    static const char *const places[] = {"home", "roaming"};
    static const char *const directions[] = {"sent", "received"};
    const json_t *usage = json_object_get(status, "usage");

    describe(out, "usage_bytes", "gauge", "Bytes on the gated interfaces in this period.");
    for (size_t place = 0; place < COUNT_OF(places); place++) {
        for (size_t direction = 0; direction < COUNT_OF(directions); direction++) {
            open_sample(out, "usage_bytes", "network", places[place]);
            fprintf(out, ",direction=\"%s\"} %lld\n", directions[direction],
                    json_count(json_object_get(usage, places[place]), directions[direction]));
        }
    }
    put_gauge(out, "usage_while_off_bytes", "Of those, what arrived while mobile data was off.",
              json_count(usage, "received_while_off"));
    put_gauge(out, "usage_limit_bytes", "The limit for a period, or 0.",
              json_count(usage, "limit"));
    put_gauge(out, "auto_active", "1 while the policy's auto keeps mobile data off.",
              strcmp(json_member(status, "status"), "active") == 0 &&
                  strcmp(json_member(status, "set_by"), "auto") == 0);
    put_total(out, "rejected_total", "Resets and ICMP errors for blocked clients.",
              json_count(status, "rejected"));
}

static void put_sessions(FILE *out, const json_t *status)
{
    const json_t *sessions = json_object_get(status, "sessions");

    put_gauge(out, "sessions", "Sessions.", json_count(sessions, "total"));
    put_gauge(out, "sessions_active", "Sessions with mobile data off.",
              json_count(sessions, "active"));
    put_gauge(out, "sessions_unsure", "Of those, the ones whose device cannot report a change.",
              json_count(sessions, "unsure"));
    put_total(out, "sessions_lifted_total",
              "Unsure sessions whose uplink showed that their data is on.",
              json_count(sessions, "lifted"));
    put_total(out, "failed_tail_calls_total", "Packets that the next program did not get.",
              json_count(status, "failed_tail_calls"));
}

char *metrics_format(json_t *status)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return text_copy("");
    put_gauge(out, "active", "1 while mobile data is off.",
              strcmp(json_member(status, "status"), "active") == 0);
    put_gauge(out, "audit", "1 if drops are only counted.",
              json_is_true(json_object_get(status, "audit")));
    put_gauge(out, "warnings", "Warnings in the status.",
              (json_int_t)json_array_size(json_object_get(status, "warnings")));
    describe(out, "list", "gauge", "1 for the list in force.");
    open_sample(out, "list", "list", json_member(status, "list"));
    fputs("} 1\n", out);
    describe(out, "policy", "gauge", "1 for the policy in force.");
    open_sample(out, "policy", "fingerprint", json_member(status, "fingerprint"));
    fputs("} 1\n", out);
    if (json_is_object(json_object_get(status, "usage")))
        put_usage(out, status);
    if (json_is_object(json_object_get(status, "modem"))) {
        const json_t *modem = json_object_get(status, "modem");

        put_gauge(out, "modem_reachable", "1 while the modem answers.",
                  json_is_true(json_object_get(modem, "reachable")));
        put_gauge(out, "modem_told", "1 if the modem has the status.",
                  json_is_true(json_object_get(modem, "told")));
    }
    put_total(out, "missed_total", "Packets that a tap or the ring had no room for.",
              json_count(status, "missed"));
    put_members(out, "signalling_total", "kind",
                "Status reports, and signalling that was not read.",
                json_object_get(status, "signalling"));
    put_blind(out, json_object_get(status, "blind"));
    put_gauge(out, "dialogs", "SIP dialogs that have not ended.",
              json_count(json_object_get(status, "calls"), "dialogs"));
    put_gauge(out, "pinholes", "Open pinholes.",
              json_count(json_object_get(status, "calls"), "pinholes"));
    if (json_object_get(status, "sessions"))
        put_sessions(out, status);
    if (json_is_object(json_object_get(status, "cluster")))
        put_cluster(out, json_object_get(status, "cluster"));
    put_interfaces(out, status);
    put_counters(out, json_object_get(status, "counters"), "packets");
    put_counters(out, json_object_get(status, "counters"), "bytes");
    fclose(out);
    return text;
}
