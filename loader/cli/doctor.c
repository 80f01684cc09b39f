#include <stdio.h>

#include "base/json.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/cli/doctor/host.h"
#include "loader/cli/doctor/interfaces.h"
#include "loader/cli/doctor/names.h"
#include "loader/cli/doctor/probe.h"
#include "loader/cli/doctor/running.h"
#include "loader/cli/doctor/taps.h"
#include "loader/daemon/candidate.h"
#include "loader/daemon/paths.h"

static void examine(const char *dir, struct policy *given, finding_list *findings)
{
    CLEANUP(policy_free) struct policy running = {0};
    CLEANUP(paths_free) struct paths paths = {0};
    json_auto_t *status = NULL;
    struct error silence;
    int asked = api_call(dir, "GET", "/v1/status", NULL, &status, &silence);

    /* A daemon that runs has its own capabilities, whatever this process has. */
    enum level lack = asked == -ECONNREFUSED ? LEVEL_ERROR : LEVEL_UNCHECKED;

    if (given && policy_only_taps(given)) {
        taps_check_policy(given, lack, findings);
        host_check_libraries(given, findings);
        return;
    }
    if (!given && json_is_true(json_object_get(status, "only_taps"))) {
        taps_check_running(status, findings);
        return;
    }
    paths_init(&paths, dir);

    struct instance instance = instance_named(paths.pins);

    host_check_capabilities(lack, findings);
    host_check_bpffs(paths.bpffs, lack, findings);
    host_check_offload(findings);
    if (given)
        host_check_libraries(given, findings);
    if (!given && status) {
        running_check(status, findings);
        running_interfaces(status, &running);
    } else if (!given) {
        findings_add(findings, "interfaces", LEVEL_UNCHECKED,
                     "%s %s, so none is known (give -c POLICY)",
                     asked == -ECONNREFUSED ? "no daemon is running at"
                     : asked == -EACCES     ? "this user may not ask the daemon at"
                                            : "no answer comes from the daemon at",
                     paths.socket);
    }
    interfaces_check(&instance, given ? given : &running, findings);
    if (given ? policy_has_hosts(given) && !policy_is_upf(given)
              : json_object_size(json_object_get(status, "hosts")) &&
                    !json_object_get(status, "sessions"))
        names_check(status, findings);
    probe_kernel(given, findings);
}

static void print_json(const finding_list *findings)
{
    json_t *array = json_array();
    json_auto_t *result =
        json_pack("{sb so}", "ok", !findings_count(findings, LEVEL_ERROR), "findings", array);

    vec_each (finding, findings)
        json_array_append_new(array, json_pack("{ss ss ss ss?}", "check", finding->check, "level",
                                               level_names[finding->level], "message",
                                               finding->message, "mend", finding->mend));
    json_print(result);
}

static void print_text(const finding_list *findings)
{
    vec_each (finding, findings) {
        printf("%-10s %-13s %s\n", level_names[finding->level], finding->check, finding->message);
        if (finding->mend)
            printf("%24s To mend: %s\n", "", finding->mend);
    }
    printf("\nErrors: %zu. Warnings: %zu. Not checked: %zu.\n",
           findings_count(findings, LEVEL_ERROR), findings_count(findings, LEVEL_WARNING),
           findings_count(findings, LEVEL_UNCHECKED));
}

int command_doctor(const struct options *options, struct error *error)
{
    CLEANUP(findings_free) finding_list findings = {0};
    CLEANUP(candidate_free) struct candidate candidate = {0};
    const char *path = options->value[OPTION_CONFIG];

    if (path)
        TRY(candidate_parse(&candidate, path, NULL, error));
    examine(options->value[OPTION_DIR], path ? &candidate.policy : NULL, &findings);
    if (options->value[OPTION_JSON])
        print_json(&findings);
    else
        print_text(&findings);
    fflush(stdout);
    return findings_count(&findings, LEVEL_ERROR)
               ? fail(error, EIO, "something would stop the gate")
               : 0;
}
