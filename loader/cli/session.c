/* The commands for a UPF's sessions. */
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"
#include "loader/cli/client.h"
#include "loader/cli/commands.h"
#include "loader/core/upf/session_json.h"
#include "loader/report/counters.h"

static void print_session(const struct options *options, const json_t *session)
{
    static const char *const keys[] = {"ipv4", "ipv6", "dnn", "serving"};
    AUTO_FREE char *routes = json_join(json_object_get(session, "routes"), ", ");
    const json_t *dropped = json_object_get(session, "dropped");

    if (options->value[OPTION_JSON]) {
        json_print(session);
        return;
    }
    printf("%s: mobile data is %s", json_member(session, "id"),
           text_same(json_member(session, "status"), "active") ? "off" : "on");
    if (json_is_true(json_object_get(session, "unsure")))
        printf(" (unsure)");
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (*json_member(session, keys[i]))
            printf("; %s %s", keys[i], json_member(session, keys[i]));
    if (*routes)
        printf("; routes %s", routes);
    if (!text_same(json_member(session, "access"), "3gpp"))
        printf("; access %s", json_member(session, "access"));
    if (json_is_true(json_object_get(session, "emergency")))
        printf("; emergency");
    if (dropped)
        printf("; dropped %lld packets, %lld bytes", json_count(dropped, "packets"),
               json_count(dropped, "bytes"));
    putchar('\n');
}

static void print_sessions(const struct options *options, const json_t *answer)
{
    json_each (session, answer, "sessions")
        print_session(options, session);
}

static json_t *routes_to_json(const char *text)
{
    AUTO_FREE char *copy = text_copy(text_same(text, "none") ? "" : text);
    json_t *routes = json_array();
    char *rest = copy;

    for (const char *route; (route = strtok_r(NULL, ", ", &rest));)
        json_array_append_new(routes, json_text(route));
    return routes;
}

static int ask(const struct options *options, const char *method, const char *route,
               const json_t *body, json_t **answer, struct error *error)
{
    AUTO_FREE char *id = api_escape(options->words.at[1]);
    AUTO_FREE char *path = text_format("/v1/%s/%s", route, id);

    TRY(session_check_id(options->words.at[1], error));
    return api_call(options->value[OPTION_DIR], method, path, body, answer, error);
}

int command_session_set(const struct options *options, struct error *error)
{
    static const enum option texts[] = {OPTION_STATUS, OPTION_SERVING, OPTION_DNN,
                                        OPTION_IPV4,   OPTION_IPV6,    OPTION_ACCESS};
    json_auto_t *body = json_object();
    json_auto_t *answer = NULL;

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (options->value[texts[i]])
            json_object_set_new(body, option_name(texts[i]) + strlen("--"),
                                json_text(options->value[texts[i]]));
    if (options->value[OPTION_ROUTES])
        json_object_set_new(body, "routes", routes_to_json(options->value[OPTION_ROUTES]));
    if (options->value[OPTION_EMERGENCY])
        json_object_set_new(body, "emergency", json_true());
    TRY(ask(options, "PATCH", options->value[OPTION_ALL] ? "subscribers" : "sessions", body,
            &answer, error));
    if (options->value[OPTION_ALL])
        print_sessions(options, answer);
    else
        print_session(options, answer);
    return 0;
}

int command_session_del(const struct options *options, struct error *error)
{
    json_auto_t *answer = NULL;

    TRY(ask(options, "DELETE", "sessions", NULL, &answer, error));
    if (options->value[OPTION_JSON])
        json_print(answer);
    else
        printf("%s: deleted\n", json_member(answer, "id"));
    return 0;
}

int command_session_list(const struct options *options, struct error *error)
{
    AUTO_FREE char *after = text_copy("");

    do {
        AUTO_FREE char *path = text_format("/v1/sessions?after=%s", after);
        json_auto_t *page = NULL;

        TRY(api_call(options->value[OPTION_DIR], "GET", path, NULL, &page, error));
        print_sessions(options, page);
        free(after);
        after = api_escape(json_member(page, "next"));
    } while (*after);
    return 0;
}

int command_session_import(const struct options *options, struct error *error)
{
    const char *path = options->words.at[1];
    CLEANUP(byte_list_free) byte_list text = {0};
    json_auto_t *answer = NULL;

    if (file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, SESSIONS_MAX_BYTES, &text, error) <
        0)
        return -EINVAL;

    int result = api_send(options->value[OPTION_DIR], "POST", "/v1/sessions",
                          reader_of(text.at, text.count), &answer, error);

    if (result < 0 && text_starts_with(error->message, "line "))
        error_write(error, "%s:%s", path, error->message + strlen("line "));
    TRY(result);

    json_int_t imported = json_count(answer, "imported");
    json_int_t total = json_count(answer, "total");

    if (options->value[OPTION_JSON])
        json_print(answer);
    else
        printf("Imported %lld session%s; there %s %lld now\n", imported, imported == 1 ? "" : "s",
               total == 1 ? "is" : "are", total);
    return 0;
}
