#include "loader/cli/client.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "base/file.h"
#include "base/http.h"
#include "base/json.h"
#include "loader/daemon/paths.h"

#define TIMEOUT_SECONDS 120
#define ANSWER_MAX_BYTES (64U << 20)

static int connect_to_daemon(const struct paths *paths, int channel, struct error *error)
{
    const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};

    if (channel < 0 ||
        setsockopt(channel, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) < 0 ||
        setsockopt(channel, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) < 0)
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

/* Returns the channel. */
static int send_request(const char *dir, const char *method, const char *path, struct reader body,
                        struct error *error)
{
    AUTO_CLOSE int channel = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    AUTO_FREE char *request = http_request_head(method, path, body.left);
    CLEANUP(paths_free) struct paths paths;

    paths_init(&paths, dir);
    TRY(connect_to_daemon(&paths, channel, error));
    if (send(channel, request, strlen(request), MSG_NOSIGNAL) < 0)
        return fail_errno(error, "cannot write to %s", paths.socket);

    /* A daemon that refuses the body stops reading it, and its answer says why. */
    for (ssize_t sent; body.left && (sent = send(channel, body.at, body.left, MSG_NOSIGNAL)) > 0;)
        reader_take(&body, (size_t)sent);
    return descriptor_take(&channel);
}

int api_send(const char *dir, const char *method, const char *path, struct reader body,
             json_t **answer, struct error *error)
{
    AUTO_CLOSE int channel = send_request(dir, method, path, body, error);
    CLEANUP(byte_list_free) byte_list text = {0};

    TRY(channel);

    int result = descriptor_read_all(channel, ANSWER_MAX_BYTES, &text);

    if (result == -EFBIG)
        return fail(error, EIO, "the daemon's answer is larger than the limit of %u MiB",
                    ANSWER_MAX_BYTES >> 20);
    if (result == -EAGAIN)
        return fail(error, ETIMEDOUT, "no answer from the daemon in %d seconds", TIMEOUT_SECONDS);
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

/* Returns 0 if a signal came first. */
static int read_more(struct api_stream *stream, struct error *error)
{
    char bytes[4096];
    ssize_t size = recv(stream->channel, bytes, sizeof(bytes), 0);

    if (size < 0 && errno == EINTR)
        return 0;
    if (size < 0 && errno == EAGAIN)
        return fail(error, ETIMEDOUT, "no word from the daemon in %d seconds", TIMEOUT_SECONDS);
    if (size <= 0)
        return fail(error, EPIPE,
                    "the daemon stopped, or its events went unread for too long (see \"dataoff "
                    "status\")");
    byte_list_add(&stream->unread, bytes, (size_t)size);
    return 1;
}

int api_stream_open(const char *dir, const char *path, struct api_stream *stream,
                    struct error *error)
{
    byte_list *text = &stream->unread;
    json_auto_t *answer = NULL;

    *stream =
        (struct api_stream){.channel = send_request(dir, "GET", path, reader_of("", 0), error)};
    TRY(stream->channel);
    while (!text->count || !http_body(text->at) || !strchr(http_body(text->at), '\n'))
        TRY(read_more(stream, error));
    if (http_code(text->at) != 200)
        TRY(read_answer(text->at, &answer, error));
    byte_list_drop_first(text, (size_t)(http_body(text->at) - text->at));
    return 0;
}

int api_stream_next(struct api_stream *stream, json_t **event, struct error *error)
{
    byte_list *text = &stream->unread;
    const char *end;

    *event = NULL;
    while (!(end = memchr(text->at, '\n', text->count))) {
        int result = read_more(stream, error);

        if (result <= 0)
            return result;
    }
    *event = json_loadb(text->at, (size_t)(end - text->at), 0, NULL);
    byte_list_drop_first(text, (size_t)(end - text->at) + 1);
    return json_is_object(*event) ? 0 : fail(error, EIO, "the daemon sent a line that is no event");
}

void api_stream_close(struct api_stream *stream)
{
    descriptor_release(&stream->channel);
    byte_list_free(&stream->unread);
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
