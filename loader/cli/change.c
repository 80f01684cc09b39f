/* The commands that ask the daemon for a change. */
#include "base/json.h"
#include "base/log.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/core/ue/state.h"

/* Takes the body over. */
static int ask(const struct options *options, const char *method, const char *path, json_t *body,
               struct error *error)
{
    const char *trial = options->value[OPTION_REVERT_AFTER];
    json_auto_t *request = body;
    json_auto_t *status = NULL;
    uint64_t seconds;

    if (trial && (!text_to_number(trial, REVERT_MAX_SECONDS, &seconds) || !seconds))
        return fail(error, EINVAL,
                    "bad --revert-after \"%.80s\" (give whole seconds, from 1 to %d)", trial,
                    REVERT_MAX_SECONDS);
    if (trial)
        json_object_set_new(request, "revert_after", json_integer((json_int_t)seconds));
    TRY(api_call(options->value[OPTION_DIR], method, path, request, &status, error));
    if (options->value[OPTION_JSON]) {
        json_print(status);
        return 0;
    }
    status_print_headline(status);
    fflush(stdout);
    json_each (warning, status, "warnings")
        log_line("warning: %s", json_string_value(warning));
    return 0;
}

int command_activate(const struct options *options, struct error *error)
{
    return ask(options, "PUT", "/v1/status", json_pack("{ss}", "status", status_name(true)), error);
}

int command_deactivate(const struct options *options, struct error *error)
{
    return ask(options, "PUT", "/v1/status", json_pack("{ss}", "status", status_name(false)),
               error);
}

int command_serving(const struct options *options, struct error *error)
{
    struct network serving;

    TRY(serving_parse(options->words.at[1], &serving, error));
    return ask(options, "PUT", "/v1/status", json_pack("{ss}", "serving", serving_name(&serving)),
               error);
}

int command_confirm(const struct options *options, struct error *error)
{
    return ask(options, "POST", "/v1/confirm", json_object(), error);
}

int command_reload(const struct options *options, struct error *error)
{
    return ask(options, "POST", "/v1/reload", json_object(), error);
}
