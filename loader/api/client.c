#include "loader/api/client.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "base/file.h"
#include "base/http.h"
#include "loader/daemon/paths.h"
#include "loader/report/json.h"

#define PATIENCE_SECONDS 120
#define ANSWER_MAX_BYTES (64U << 20)

static int connect_to_daemon(const struct paths *paths, int channel, struct error *error)
{
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};

    if (channel < 0 ||
        setsockopt(channel, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) < 0 ||
        setsockopt(channel, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) < 0)
        return fail_errno(error, "cannot make a socket");

    int result = paths_reach_socket(paths, channel, false);

    if (result == -ENOENT || result == -ECONNREFUSED)
        return fail(error, ECONNREFUSED,
                    "no daemon is running at %s (start one with \"dataoff run -c POLICY\"; until "
                    "then, a gate that it left in the kernel stays as it is)",
                    paths->socket);
    if (result == -EACCES)
        return fail(error, EACCES,
                    "not allowed to use %s (run it as root, or join the socket's group)",
                    paths->socket);
    return result < 0 ? fail(error, EIO, "cannot reach %s: %s", paths->socket, strerror(-result))
                      : 0;
}

static int read_answer(const char *text, json_t **answer, struct error *error)
{
    const char *body = http_body(text);
    json_auto_t *root = body ? json_loads(body, 0, NULL) : NULL;
    const json_t *fault = json_object_get(root, "error");

    if (!root)
        return fail(error, EIO, "the daemon stopped before it answered (see \"dataoff status\")");
    if (fault)
        return fail(error, text_starts_with(json_member(fault, "code"), "bad-") ? EINVAL : EIO,
                    "%s", json_member(fault, "message"));
    *answer = json_incref(root);
    return 0;
}

int api_send(const char *dir, const char *method, const char *path, struct reader body,
             json_t **answer, struct error *error)
{
    AUTO_CLOSE int channel = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    AUTO_FREE char *request = http_request_head(method, path, body.left);
    CLEANUP(byte_list_free) byte_list text = {0};
    CLEANUP(paths_free) struct paths paths;

    paths_init(&paths, dir);
    TRY(connect_to_daemon(&paths, channel, error));
    if (send(channel, request, strlen(request), MSG_NOSIGNAL) < 0)
        return fail_errno(error, "cannot write to %s", paths.socket);

    /* A daemon that refuses the body stops reading it, and its answer says why. */
    for (ssize_t sent; body.left && (sent = send(channel, body.at, body.left, MSG_NOSIGNAL)) > 0;)
        reader_take(&body, (size_t)sent);
    if (descriptor_read_all(channel, ANSWER_MAX_BYTES, &text) == -EAGAIN)
        return fail(error, ETIMEDOUT, "no answer from the daemon in %d seconds", PATIENCE_SECONDS);
    return read_answer(text.at, answer, error);
}

int api_call(const char *dir, const char *method, const char *path, const json_t *body,
             json_t **answer, struct error *error)
{
    AUTO_FREE char *content = body ? json_dumps(body, JSON_COMPACT) : NULL;

    return api_send(dir, method, path,
                    reader_of(content ? content : "", content ? strlen(content) : 0), answer,
                    error);
}

char *api_escape(const char *text)
{
    byte_list escaped = {0};

    byte_list_add(&escaped, "", 0);
    for (; *text; text++) {
        char code[4];

        snprintf(code, sizeof(code), "%%%02X", (unsigned char)*text);
        byte_list_add(&escaped, code, strlen(code));
    }
    return escaped.at;
}
