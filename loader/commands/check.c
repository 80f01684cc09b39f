#include <stdio.h>

#include "loader/commands/commands.h"
#include "loader/report/json.h"
#include "policy/advice.h"
#include "policy/compile.h"
#include "policy/read.h"

int command_check(const struct options *options, struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(tables_free) struct tables tables = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    json_auto_t *result = json_object();
    struct network serving;

    TRY(serving_parse(options->value[OPTION_SERVING], &serving, error));
    TRY(policy_read(options->value[OPTION_CONFIG], &policy, error));
    TRY(policy_compile(&policy, NULL, &tables, error));
    policy_advise(&policy, &warnings);
    text_list_warn(&warnings);
    json_add_list(result, &policy, list_choose(&policy, &serving));
    json_object_set_new(result, "table_bytes", json_integer(tables.roots.size));
    json_object_set_new(result, "warnings", json_texts(&warnings));
    if (options->value[OPTION_JSON]) {
        json_print(result);
        return 0;
    }
    printf("The policy is valid. Its tables take %u KiB.\n", (tables.roots.size + 1023) / 1024);
    json_print_exempt(result);
    return 0;
}
