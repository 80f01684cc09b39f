#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/json.h"
#include "base/log.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/report/suggestions.h"

static const char *member_or(const json_t *row, const char *key, const char *otherwise)
{
    return *json_member(row, key) ? json_member(row, key) : otherwise;
}

static void print_row(const json_t *row)
{
    const char *unknown = json_is_true(json_object_get(row, "many")) ? "(many)" : "-";
    AUTO_FREE char *port = json_count(row, "port") ? text_format("%lld", json_count(row, "port"))
                           : json_count(row, "local_port")
                               ? text_format("in:%lld", json_count(row, "local_port"))
                               : text_copy(unknown);

    printf("%-15s  %-15s  %-6s %-8s %9lld %9s %7lld s  %s\n", member_or(row, "host", "(not IP)"),
           member_or(row, "remote", unknown), member_or(row, "protocol", "-"), port,
           json_count(row, "packets"), text_of_size((uint64_t)json_count(row, "bytes")).text,
           time(NULL) - json_count(row, "last_seen"), json_member(row, "name"));
}

static void print_table(const json_t *report)
{
    bool is_empty = !json_array_size(json_object_get(report, "blocked"));

    printf("%s %s while mobile data was off, in the %lld s since the daemon started%s\n",
           is_empty ? "Nothing" : "What",
           json_is_true(json_object_get(report, "audit")) ? "would have been blocked"
                                                          : "was blocked",
           json_count(report, "seconds"), is_empty ? "." : ":");
    if (!is_empty)
        printf("%-15s  %-15s  %-6s %-8s %9s %9s %9s  %s\n", "host", "remote", "proto", "port",
               "packets", "bytes", "ago", "name");
    json_each (row, report, "blocked")
        print_row(row);
}

int command_blocked(const struct options *options, struct error *error)
{
    json_auto_t *report = NULL;

    if (options->value[OPTION_SUGGEST] && options->value[OPTION_JSON])
        return fail(error, EINVAL, "--suggest prints YAML, and does not go with --json");
    TRY(api_call(options->value[OPTION_DIR], "GET", "/v1/blocked", NULL, &report, error));
    if (options->value[OPTION_JSON]) {
        json_print(report);
        return 0;
    }
    if (options->value[OPTION_SUGGEST])
        suggestions_print(report);
    else
        print_table(report);
    fflush(stdout);
    if (json_is_true(json_object_get(report, "sampled")))
        log_line("warning: this is a sample: %lld packets came too fast to be looked at",
                 json_count(report, "unseen_packets"));
    if (json_count(report, "omitted_rows"))
        log_line("warning: %lld smaller or older rows are left out",
                 json_count(report, "omitted_rows"));
    if (*json_member(report, "warning"))
        log_line("warning: %s", json_member(report, "warning"));
    return 0;
}
