/* What users give the daemon: requests, a token, and the command line. */
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/json.h"
#include "base/scan.h"
#include "loader/cli/options.h"
#include "loader/daemon/api/remote.h"
#include "loader/daemon/api/routes.h"
#include "tests/fuzz/rig.h"

/* In the place of the server's streams. */
static void check_event(const json_t *event, uint64_t drops, void *context)
{
    (void)drops, (void)context;
    REQUIRE(*json_member(event, "event"));
}

/* A real daemon, with no interface to reach and no disk to wait for. It needs root. */
static void open_daemon(struct daemon *daemon, const char *dir, const char *policy)
{
    static const char path[] = "daemon.yaml";
    struct error error;

    REQUIRE(unshare(CLONE_NEWNET | CLONE_NEWNS) == 0);
    REQUIRE(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    REQUIRE(directory_make(dir, 0700, &error) == 0 && mount("tmpfs", dir, "tmpfs", 0, NULL) == 0);
    write_file(path, policy, strlen(policy));
    REQUIRE(loop_open(&error) == 0);
    REQUIRE(daemon_open(daemon, &(struct daemon_options){.dir = dir, .policy_path = path},
                        &error) == 0);
    daemon->monitor.send = check_event;
    unlink(path); /* a reload that worked would take most of the time */
}

static void do_nothing(void *context)
{
    (void)context;
}

static bool is_answered(void *daemon)
{
    return !((struct daemon *)daemon)->requests;
}

/* libmicrohttpd reads HTTP, so a request is lines: the method, the path, KEY=VALUE&..., the body.
 */
static bool ask(struct daemon *daemon, const char *text)
{
    struct reader input = reader_of(text, strlen(text));
    AUTO_FREE char *method = next_text(&input, '\n');
    AUTO_FREE char *path = next_text(&input, '\n');
    AUTO_FREE char *arguments = next_text(&input, '\n');
    CLEANUP(byte_list_free) byte_list body = {0};
    json_auto_t *query = json_object();

    if (strcmp(path, "/v1/detach") == 0)
        return false;
    for (char *rest = arguments, *value; (value = strsep(&rest, "&"));) {
        const char *key = strsep(&value, "=");

        json_object_set_new(query, key, json_text(value ? value : ""));
    }
    if (input.left)
        byte_list_add(&body, input.at, input.left);

    struct api_request request = {.daemon = daemon,
                                  .method = method,
                                  .path = path,
                                  .body = &body,
                                  .query = query,
                                  .on_reply = do_nothing};

    if (!api_answer(&request))
        loop_run_until(is_answered, daemon);

    struct api_reply reply = request.reply;
    json_auto_t *answer = json_loads(reply.body, 0, NULL);

    /* Bad input is the client's fault, and it is told why. */
    REQUIRE(reply.code < 500 || reply.code == 507);
    REQUIRE(reply.code == 200 || *json_member(json_object_get(answer, "error"), "message"));
    REQUIRE(json_object_size(answer) || !text_same(reply.content_type, "application/json"));
    free(reply.body);
    return reply.code == 200;
}

/* The input is requests, each before a form feed. The daemon keeps what earlier inputs did. */
static bool ask_all(struct daemon *daemon, const byte_list *requests)
{
    struct reader input = reader_of(requests->at, requests->count);
    bool are_all_done = true;

    while (input.left) {
        AUTO_FREE char *request = next_text(&input, '\f');

        are_all_done &= ask(daemon, request);
    }
    return are_all_done;
}

bool take_gateway_requests(const byte_list *requests)
{
    static struct daemon daemon;

    if (!daemon.policy_path)
        open_daemon(&daemon, "gateway", gateway_policy);
    return ask_all(&daemon, requests);
}

bool take_upf_requests(const byte_list *requests)
{
    static struct daemon daemon;

    if (!daemon.policy_path)
        open_daemon(&daemon, "upf", upf_policy);
    return ask_all(&daemon, requests);
}

/* The input is a token's file, a form feed, and a request's Authorization. */
bool take_token(const byte_list *text)
{
    /* The missing certificate ends it before it listens. */
    const struct remote_options options = {"127.0.0.1:1", "token", "absent", "absent", NULL};
    CLEANUP(remote_close) struct remote remote;
    struct reader header = reader_of(text->at, text->count);
    struct reader file = header;
    struct error error;

    reader_until(&header, "\f", 1, &file);
    write_file(options.token_file, file.at, file.left);
    REQUIRE(remote_open(&remote, &options, &error) == -EINVAL);
    if (!remote.token)
        return false;

    AUTO_FREE char *right = text_format("Bearer %s", remote.token);
    AUTO_FREE char *given = memory_copy(header.at, header.left);
    bool is_right = text_same(given, right) && strcmp(strchr(given, ' ') + 1, remote.token) == 0;

    REQUIRE(strlen(remote.token) >= 16 && !strpbrk(remote.token, " \t\r\n"));
    REQUIRE(remote_rights(&remote, right) == RIGHTS_ALL &&
            remote_rights(&remote, given) == (is_right ? RIGHTS_ALL : RIGHTS_NONE));
    return is_right;
}

/* The input is a word a line. */
bool take_command_line(const byte_list *text)
{
    CLEANUP(options_free) struct options options = {0};
    CLEANUP(text_list_free) text_list words = {0};
    struct reader input = reader_of(text->at, text->count);
    struct error error;

    while (input.left)
        vec_push(&words, next_text(&input, '\n'));
    vec_push(&words, NULL);
    if (options_parse(&options, (int)words.count - 1, words.at, &error) < 0)
        return false;
    vec_each (word, &options.words)
        endpoint_parse(*word, &(struct prefix){0}, &(uint32_t){0}, &error);
    return true;
}
