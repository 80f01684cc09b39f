#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/cli/interrupt.h"
#include "loader/report/counters.h"
#include "loader/report/lists.h"
#include "loader/report/rates.h"

#define CLEAR_SCREEN "\033[H\033[J"

static bool has_open_interface(const json_t *status)
{
    json_each (interface, status, "interfaces")
        if (json_is_true(json_object_get(interface, "present")) &&
            strcmp(json_member(interface, "hook"), "absent") == 0)
            return true;
    return false;
}

static void print_trial(const json_t *revert)
{
    if (json_is_object(revert))
        printf("This is undone in %lld s, unless \"dataoff confirm\" follows.\n",
               json_count(revert, "seconds"));
}

static void print_causes(const json_t *status)
{
    const json_t *automatic = json_object_get(status, "auto");
    AUTO_FREE char *overridden = json_join(json_object_get(automatic, "overridden"), " ");

    json_each (cause, automatic, "causes") {
        bool is_limit = strcmp(json_string_value(cause), "limit") == 0;

        printf("Auto: %s, so mobile data %s\n",
               is_limit                                                  ? "the limit is reached"
               : json_is_false(json_object_get(status, "serving_known")) ? "it may be roaming"
                                                                         : "it is roaming",
               !strstr(overridden, json_string_value(cause)) ||
                       strcmp(json_member(status, "status"), "active") == 0
                   ? "is off"
               : is_limit ? "would be off, but that is overridden for this period"
                          : "would be off, but that is overridden in this network");
    }
}

static struct size_text size_of(const json_t *object, const char *key)
{
    return text_of_size((uint64_t)json_count(object, key));
}

static void print_usage(const json_t *usage)
{
    static const char *const places[][2] = {{"home", "At home"}, {"roaming", "Roaming"}};
    time_t since = (time_t)json_count(usage, "since");
    struct tm day = {0};
    char date[sizeof("2000-01-01")] = "";

    if (!json_is_object(usage))
        return;
    localtime_r(&since, &day);
    strftime(date, sizeof(date), "%F", &day);
    printf("Usage in the period from %s: %s%s%s\n", since ? date : "an unknown day",
           size_of(usage, "bytes").text, json_count(usage, "limit") ? " of " : "",
           json_count(usage, "limit") ? size_of(usage, "limit").text : "");
    for (size_t i = 0; i < COUNT_OF(places); i++)
        printf("  %s: %s sent, %s received\n", places[i][1],
               size_of(json_object_get(usage, places[i][0]), "sent").text,
               size_of(json_object_get(usage, places[i][0]), "received").text);
    printf("  Received while mobile data was off: %s\n", size_of(usage, "received_while_off").text);
}

void status_print_headline(const json_t *status)
{
    const json_t *revert = json_object_get(status, "revert");
    const char *serving = json_member(status, "serving");

    if (json_object_get(status, "sessions")) {
        printf("Sessions: %lld, of which %lld have mobile data off%s\n",
               json_count(json_object_get(status, "sessions"), "total"),
               json_count(json_object_get(status, "sessions"), "active"),
               json_is_true(json_object_get(status, "audit")) ? " (audit: drops are only counted)"
                                                              : "");
        print_trial(revert);
        return;
    }
    if (strcmp(json_member(status, "status"), "active") != 0)
        puts("Status: mobile data is on; everything passes");
    else if (json_is_true(json_object_get(status, "audit")))
        puts("Status: mobile data is off, but this is an audit: drops are only counted");
    else if (has_open_interface(status))
        puts("Status: mobile data is off, but an interface is not gated");
    else
        puts("Status: mobile data is off; only exempt services pass");
    print_causes(status);
    if (json_is_false(json_object_get(status, "serving_known")))
        puts("Network: not named by the modem yet, so only what is exempt both at home and "
             "visiting");
    else
        printf("Network: %s\n", *serving ? serving : "home");
    json_print_exempt(status);
    print_trial(revert);
}

static void print_interface(const json_t *interface)
{
    printf("  %-16s %-12s ", json_member(interface, "name"), json_member(interface, "hook"));
    if (!json_is_true(json_object_get(interface, "present")))
        printf("not there; it is gated when it appears");
    else if (*json_member(interface, "note"))
        printf("%s", json_member(interface, "note"));
    else if (*json_member(interface, "feeds"))
        printf("early drop for %s", json_member(interface, "feeds"));
    else
        printf("%s%s, %s", json_member(interface, "uplink"), json_member(interface, "side"),
               json_member(interface, "framing"));
    if (*json_member(interface, "uplink_hook"))
        printf(" (the uplink at %s)", json_member(interface, "uplink_hook"));
    if (*json_member(interface, "dnn"))
        printf(" (DNN %s)", json_member(interface, "dnn"));
    if (*json_member(interface, "list"))
        printf(" (%s list)", json_member(interface, "list"));
    if (*json_member(interface, "session"))
        printf(" (%s session: %s passes)", json_member(interface, "session"),
               strcmp(json_member(interface, "session"), "not-ip") == 0 ? "nothing" : "everything");
    putchar('\n');
}

static void print_addresses(const char *lead, const json_t *array)
{
    AUTO_FREE char *joined = json_join(array, ", ");

    printf("%s: %s\n", lead, *joined ? joined : "none yet");
}

/* What several modems have learned is left to the JSON. */
static void print_modem(const json_t *modem, const json_t *learned, bool has_others)
{
    printf("Modem: %s%s%s, %s; the network %s\n", json_member(modem, "device"),
           *json_member(modem, "hardware") ? " at " : "", json_member(modem, "hardware"),
           json_is_true(json_object_get(modem, "reachable")) ? "reachable" : "not reachable",
           json_is_true(json_object_get(modem, "told")) ? "was told" : "was not told");
    if (*json_member(modem, "refuses"))
        printf("  It refuses: %s\n", json_member(modem, "refuses"));
    if (has_others) {
        printf("  Network: %s\n  ",
               *json_member(modem, "serving") ? json_member(modem, "serving") : "not known");
        json_print_exempt(modem);
        return;
    }
    print_addresses("  Home networks of its card",
                    json_object_get(json_object_get(learned, "card"), "home"));
    print_addresses("  P-CSCF", json_object_get(learned, "pcscf"));
    print_addresses("  DNS", json_object_get(learned, "dns"));
    json_each (bearer, learned, "bearers")
        printf("  APN of %s: %s\n", json_member(bearer, "interface"), json_member(bearer, "apn"));
}

static void print_learned(json_t *status)
{
    const json_t *learned = json_object_get(status, "learned");
    const json_t *link = json_object_get(learned, "link");
    const char *name;
    json_t *item;

    json_each (modem, status, "modems")
        print_modem(modem, learned, json_array_size(json_object_get(status, "modems")) > 1);
    if (json_array_size(json_object_get(link, "nat64")))
        print_addresses("NAT64 prefixes", json_object_get(status, "nat64"));
    if (json_array_size(json_object_get(link, "dns")))
        print_addresses("DNS from the link's router", json_object_get(link, "dns"));
    json_object_foreach (json_object_get(status, "hosts"), name, item)
        print_addresses(name, item);
}

static void print_dialogs(const json_t *status)
{
    const json_t *dialogs = json_object_get(status, "dialogs");
    long long count = json_count(json_object_get(status, "calls"), "dialogs");

    if (json_array_size(json_object_get(status, "ims_media")))
        print_addresses("SIP is ciphered, so all UDP on the DNN \"ims\" passes for",
                        json_object_get(status, "ims_media"));
    if (count)
        printf("\nDialogs: %lld%s\n", count,
               (size_t)count > json_array_size(dialogs) ? " (GET /v1/dialogs lists all)" : "");
    json_each (dialog, status, "dialogs") {
        printf("  %s: %s, %s\n", json_member(dialog, "call_id"), json_member(dialog, "service"),
               json_is_true(json_object_get(dialog, "emergency")) ? "an emergency call"
               : json_is_true(json_object_get(dialog, "exempt"))  ? "exempt"
                                                                  : "not exempt");
        json_each (pinhole, dialog, "pinholes") {
            bool is_local = json_object_get(pinhole, "local_port") != NULL;

            printf("    %s with %s, %s %s %lld (%s)\n", json_member(pinhole, "media"),
                   json_member(pinhole, "remote"), json_member(pinhole, "proto"),
                   is_local ? "local port" : "port",
                   json_count(pinhole, is_local ? "local_port" : "port"),
                   json_member(pinhole, "service"));
        }
    }
}

static bool only_taps(const json_t *status)
{
    return json_is_true(json_object_get(status, "only_taps"));
}

static void print_cluster(const json_t *cluster)
{
    if (json_is_object(cluster))
        printf("Cluster: %s, at revision %lld of the bucket \"%s\"; %lld changes are pending\n",
               json_member(cluster, "state"), json_count(cluster, "revision"),
               json_member(cluster, "bucket"), json_count(cluster, "pending"));
}

static void print_state(json_t *status)
{
    status_print_headline(status);
    /* An older daemon does not tell its version. */
    if (*json_member(status, "version"))
        printf("Daemon: dataoff %s\n", json_member(status, "version"));
    printf("Policy: %s, with the fingerprint %s\n", json_member(status, "policy"),
           json_member(status, "fingerprint"));
    print_usage(json_object_get(status, "usage"));
    print_cluster(json_object_get(status, "cluster"));
    print_learned(status);
    json_each (warning, status, "warnings")
        printf("Warning: %s\n", json_string_value(warning));
    if (only_taps(status)) {
        printf("This node only taps, and gates nothing. It has heard %lld status reports.\n",
               json_count(json_object_get(status, "signalling"), "reports"));
        return;
    }
    printf("\n%-18s %s\n", "Interfaces", "hook");
    json_each (interface, status, "interfaces")
        print_interface(interface);
    if (strcmp(json_member(status, "backstop"), "absent") != 0)
        printf("  %-16s %-12s shut until they have a gate\n", "(new ones)",
               json_member(status, "backstop"));
}

static int print_with_rates(const struct options *options, json_t *status, struct error *error)
{
    if (options->value[OPTION_JSON]) {
        json_print(status);
    } else {
        fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
        print_state(status);
        rates_print(json_object_get(status, "rates"));
    }
    return fflush(stdout) != 0 ? fail_errno(error, "cannot write the output") : 0;
}

static int watch(const struct options *options, const json_t *first, struct error *error)
{
    json_auto_t *before = json_incref(json_object_get(first, "counters"));
    uint64_t before_ms = clock_ms();

    interrupt_catch();
    for (sleep(1); !interrupt_came(); sleep(1)) {
        json_auto_t *status = NULL;
        int result =
            api_call(options->value[OPTION_DIR], "GET", "/v1/status", NULL, &status, error);

        if (result < 0 || interrupt_came())
            return interrupt_came() ? 0 : result;

        json_t *counters = json_object_get(status, "counters");
        uint64_t now_ms = clock_ms();

        json_object_set_new(status, "rates",
                            rates_between(before, counters, (double)(now_ms - before_ms) / 1000));
        TRY(print_with_rates(options, status, error));
        json_decref(before);
        before = json_incref(counters);
        before_ms = now_ms;
    }
    return 0;
}

int command_status(const struct options *options, struct error *error)
{
    json_auto_t *status = NULL;

    TRY(api_call(options->value[OPTION_DIR], "GET", "/v1/status", NULL, &status, error));
    if (options->value[OPTION_WATCH])
        return watch(options, status, error);
    if (options->value[OPTION_JSON]) {
        json_print(status);
        return 0;
    }
    print_state(status);
    print_dialogs(status);
    if (!only_taps(status))
        counters_print(json_object_get(status, "counters"));
    return 0;
}
