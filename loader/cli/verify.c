#include <string.h>

#include "base/json.h"
#include "loader/cli/capture_options.h"
#include "loader/cli/commands.h"
#include "loader/offline/verify/judge.h"
#include "loader/report/verdict.h"

static int list_cases(const struct options *options)
{
    json_auto_t *list = json_pack("{s[]}", "cases");

    for (const struct test_case *item = test_cases; item->id; item++) {
        json_array_append_new(json_object_get(list, "cases"),
                              json_pack("{ss ss ss}", "case", item->id, "specification",
                                        item->specification, "title", item->title));
        if (!options->value[OPTION_JSON])
            printf("%-8s %s (%s)\n", item->id, item->title, item->specification);
    }
    if (options->value[OPTION_JSON])
        json_print(list);
    return 0;
}

static int check_usage(const struct options *options, struct error *error)
{
    const char *const *value = options->value;

    if (!value[OPTION_CASE])
        return fail(error, EINVAL, "verify needs --case ID (\"dataoff verify --list\" shows them)");
    if (options->words.count < 2)
        return fail(error, EINVAL, "verify needs CAPTURE");
    if (value[OPTION_IMSI] && value[OPTION_UE])
        return fail(error, EINVAL, "--imsi and --ue exclude each other (keep one)");
    if (!value[OPTION_CONFIG] && (value[OPTION_DNN] || value[OPTION_SERVING]))
        return fail(error, EINVAL, "--dnn and --serving go with a policy: -c POLICY");
    return options_check_outputs(options, OPTION_HTML, OPTION_JUNIT, error);
}

static int write_file(const char *path, void (*write)(const json_t *result, FILE *file),
                      const json_t *result, struct error *error)
{
    if (!path)
        return 0;

    FILE *file = fopen(path, "we");

    if (!file)
        return fail(error, EINVAL, "%s: cannot write it: %s", path, strerror(errno));
    write(result, file);

    bool is_whole = !ferror(file);

    return fclose(file) == 0 && is_whole ? 0 : fail_errno(error, "%s: cannot write it", path);
}

static int report(const struct options *options, const json_t *result, struct error *error)
{
    const char *verdict = json_member(result, "verdict");

    if (options->value[OPTION_JSON])
        json_print(result);
    else
        verdict_write_table(result, stdout);
    fflush(stdout);
    TRY(write_file(options->value[OPTION_HTML], verdict_write_page, result, error));
    TRY(options_check_outputs(options, OPTION_HTML, OPTION_JUNIT, error));
    TRY(write_file(options->value[OPTION_JUNIT], verdict_write_junit, result, error));
    if (text_same(verdict, "pass"))
        return 0;
    return fail(error, EPROTO, "case %s: %s", json_member(result, "case"), verdict);
}

int command_verify(const struct options *options, struct error *error)
{

    CLEANUP(evidence_free) struct evidence evidence = {0};
    CLEANUP(merge_close) struct merge captures = {0};
    const struct test_case *test_case;
    CLEANUP(replay_settings_free) struct replay_settings settings = {0};
    struct network serving;

    if (options->value[OPTION_LIST])
        return list_cases(options);
    TRY(check_usage(options, error));
    TRY(test_case_find(options->value[OPTION_CASE], &test_case, error));
    TRY(options_to_replay(options, &settings, &serving, error));

    for (size_t i = 1; i < options->words.count; i++)
        TRY(merge_add(&captures, options->words.at[i], error));
    TRY(evidence_gather(&evidence, &captures, &settings, error));
    text_list_warn(&evidence.warnings);

    json_auto_t *result = verify_judge(test_case, &evidence, &captures);

    return report(options, result, error);
}
