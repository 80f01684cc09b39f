#include "loader/report/counters.h"

#include <stdio.h>

#define AS_ENUM(id, name) REASON_##id,
#define AS_NAME(id, name) name,

enum reason {
    REASONS(AS_ENUM) REASON_COUNT
};

static const char *const reason_names[] = {REASONS(AS_NAME)};

static enum reason reason_of(uint32_t outcome)
{
    static const enum reason of_code[CODE_FIRST_SERVICE] = {
        [CODE_NOT_EXEMPT] = REASON_NOT_EXEMPT,
        [CODE_SESSION_TYPE] = REASON_SESSION_TYPE,
        [CODE_NON_IP] = REASON_NON_IP,
        [CODE_MALFORMED] = REASON_MALFORMED,
        [CODE_FRAGMENT] = REASON_FRAGMENT,
        [CODE_EARLY_NOT_EXEMPT] = REASON_NOT_EXEMPT,
        [CODE_EARLY_SESSION_TYPE] = REASON_SESSION_TYPE,
        [CODE_NOT_GATED] = REASON_NOT_GATED,
        [CODE_INACTIVE] = REASON_INACTIVE,
        [CODE_EMERGENCY] = REASON_EMERGENCY,
        [CODE_LINK] = REASON_LINK,
        [CODE_IMS_SIGNALLING] = REASON_IMS_SIGNALLING,
        [CODE_XCAP] = REASON_XCAP,
        [CODE_DNS] = REASON_DNS,
        [CODE_FORMER_SERVICE] = REASON_SERVICE,
    };
    uint32_t code = OUTCOME_CODE(outcome);

    if (outcome == OUTCOME_HANG_UP)
        return REASON_HANG_UP;
    if (outcome - code == VIA_FRAGMENT)
        return REASON_FRAGMENT;
    if (outcome - code == VIA_ICMP_ERROR)
        return REASON_ICMP_ERROR;
    if (outcome - code == VIA_DNS)
        return REASON_DNS;
    if (outcome == OUTCOME_IMS_MEDIA)
        return REASON_IMS_MEDIA;
    if (outcome - code == VIA_MEDIA)
        return REASON_MEDIA;
    return code < CODE_FIRST_SERVICE ? of_code[code] : REASON_SERVICE;
}

const char *outcome_verdict(uint32_t outcome)
{
    return OUTCOME_PASSES(outcome) ? "pass" : "drop";
}

const char *outcome_reason(uint32_t outcome)
{
    return reason_names[reason_of(outcome)];
}

const char *outcome_service(uint32_t outcome, const struct numbering *numbering)
{
    return numbering->services[OUTCOME_CODE(outcome)];
}

static json_t *new_count(void)
{
    return json_pack("{si si}", "packets", 0, "bytes", 0);
}

static void add_count(json_t *count, const struct counter *counter)
{
    json_integer_set(json_object_get(count, "packets"),
                     json_count(count, "packets") + (json_int_t)counter->packets);
    json_integer_set(json_object_get(count, "bytes"),
                     json_count(count, "bytes") + (json_int_t)counter->bytes);
}

json_t *counters_to_json(const struct counter totals[OUTCOME_LIMIT],
                         const struct numbering *numbering)
{
    json_t *reasons = json_object();
    json_t *services = json_object();
    json_t *counters =
        json_pack("{so so so so so}", "passed", new_count(), "dropped", new_count(),
                  "dropped_early", new_count(), "reasons", reasons, "services", services);

    for (size_t i = 0; i < REASON_COUNT; i++)
        json_object_set_new(
            reasons, reason_names[i],
            json_pack("{si si so}", "packets", 0, "bytes", 0, "dropped", new_count()));
    for (size_t code = 0; code < CODE_LIMIT; code++)
        if (numbering->services[code])
            json_object_set_new(services, numbering->services[code], new_count());
    for (uint32_t outcome = 0; outcome < OUTCOME_LIMIT; outcome++) {
        const struct counter *counter = &totals[outcome];
        const char *service = outcome_service(outcome, numbering);

        if (!counter->packets)
            continue;

        json_t *reason = json_object_get(reasons, outcome_reason(outcome));

        add_count(reason, counter);
        add_count(json_object_get(counters, OUTCOME_PASSES(outcome) ? "passed" : "dropped"),
                  counter);
        if (!OUTCOME_PASSES(outcome))
            add_count(json_object_get(reason, "dropped"), counter);
        if (OUTCOME_IS_EARLY(outcome))
            add_count(json_object_get(counters, "dropped_early"), counter);
        if (service)
            add_count(json_object_get(services, service), counter);
    }
    return counters;
}

void counters_print_heading(const char *title)
{
    printf("\n%-42s %12s %15s\n", title, "packets", "bytes");
}

static void print_numbers(const char *name, json_int_t packets, json_int_t bytes)
{
    if (packets)
        printf("  %-40s %12lld %15lld\n", name, packets, bytes);
}

void counters_print_line(const char *name, const json_t *count)
{
    print_numbers(name, json_count(count, "packets"), json_count(count, "bytes"));
}

void counters_print(json_t *counters)
{
    json_t *reasons = json_object_get(counters, "reasons");
    bool has_heading = false;
    const char *name;
    json_t *count;

    if (json_count(json_object_get(counters, "passed"), "packets"))
        counters_print_heading("Passed");
    json_object_foreach (reasons, name, count) {
        json_t *dropped = json_object_get(count, "dropped");

        print_numbers(name, json_count(count, "packets") - json_count(dropped, "packets"),
                      json_count(count, "bytes") - json_count(dropped, "bytes"));
    }
    if (json_count(json_object_get(counters, "dropped"), "packets"))
        counters_print_heading("Dropped");
    json_object_foreach (reasons, name, count)
        counters_print_line(name, json_object_get(count, "dropped"));
    counters_print_line("(of these, early at XDP)", json_object_get(counters, "dropped_early"));
    json_object_foreach (json_object_get(counters, "services"), name, count) {
        if (!has_heading && json_count(count, "packets")) {
            counters_print_heading("Passed, by service");
            has_heading = true;
        }
        counters_print_line(name, count);
    }
}
