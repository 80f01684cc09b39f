#include "loader/daemon/api/remote.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <sys/socket.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/log.h"
#include "base/socket_address.h"

#define TOKEN_LEAST 16
#define TOKEN_MOST 512
#define FILE_MOST (256 << 10)
#define SPACE ENCODING_BLANKS "\r\n"
#define SCHEME "Bearer "

static int read_token(const char *path, char **token, struct error *error)
{
    CLEANUP(byte_list_free) byte_list content = {0};
    CLEANUP(byte_list_free) byte_list text = {0};

    if (file_read(path, FILE_MOST, &content, error) < 0)
        return -EINVAL;
    TRY(encoding_decode(path, &content, &text, error));

    const char *start = text.at + strspn(text.at, SPACE);
    size_t size = 0;

    while (isgraph((unsigned char)start[size]))
        size++;
    if (size < TOKEN_LEAST || size > TOKEN_MOST ||
        start + size + strspn(start + size, SPACE) != text.at + text.count)
        return fail(error, EINVAL,
                    "%s must hold one token of %d to %d ASCII characters, with no spaces", path,
                    TOKEN_LEAST, TOKEN_MOST);
    *token = memory_copy(start, size);
    return 0;
}

/* The daemon starts before the network, and an address that comes later must not keep it from
 * gating. */
static int bind_even_if_absent(int socket, const union socket_address *own,
                               const struct prefix *address)
{
    int on = 1;

    if (bind(socket, &own->any, sizeof(*own)) == 0)
        return 0;
    if (errno != EADDRNOTAVAIL || setsockopt(socket, IPPROTO_IP, IP_FREEBIND, &on, sizeof(on)) < 0)
        return -1;
    log_line("warning: no interface has the address %s yet; the API answers there once one has",
             prefix_format(address).text);
    return bind(socket, &own->any, sizeof(*own));
}

static int open_socket(struct remote *remote, const struct prefix *address, uint16_t port,
                       struct error *error)
{
    union socket_address own = socket_address_of(address, port);
    int on = 1;

    remote->socket = socket(own.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (remote->socket < 0 ||
        setsockopt(remote->socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) < 0 ||
        bind_even_if_absent(remote->socket, &own, address) < 0 ||
        listen(remote->socket, SOMAXCONN) < 0)
        return fail_errno(error, "cannot listen on %s port %u", prefix_format(address).text, port);
    return 0;
}

static int read_options(const struct remote_options *options, struct prefix *address,
                        uint32_t *port, struct error *error)
{
    bool has_tls = options->certificate_file || options->key_file;
    bool has_token = options->token_file || options->read_token_file;

    *address = (struct prefix){{IN_LOOPBACKNET, 0, 0, 1}, 32, false};
    *port = 0;
    if (!options->listen)
        return has_token || has_tls ? fail(error, EINVAL,
                                           "--token-file, --read-token-file, --tls-cert and "
                                           "--tls-key go with --listen")
                                    : 0;
    if (endpoint_parse(options->listen, address, port, error) < 0 || !*port)
        return fail(error, EINVAL,
                    "--listen needs a port above 0 after one address, as in 127.0.0.1:8380 or "
                    "[::1]:8380, not \"%.80s\"",
                    options->listen);
    if (!has_token)
        return fail(error, EINVAL, "--listen needs --token-file, --read-token-file or both");
    if ((has_tls || !prefix_is_loopback(address)) &&
        !(options->certificate_file && options->key_file))
        return fail(
            error, EINVAL,
            "--listen needs both --tls-cert and --tls-key, or a loopback address and neither");
    return 0;
}

int remote_check(const struct remote_options *options, struct error *error)
{
    return read_options(options, &(struct prefix){0}, &(uint32_t){0}, error);
}

int remote_open(struct remote *remote, const struct remote_options *options, struct error *error)
{
    bool has_tls = options->certificate_file;
    struct prefix address;
    uint32_t port;

    *remote = (struct remote){.socket = -1};
    TRY(read_options(options, &address, &port, error));
    if (options->token_file)
        TRY(read_token(options->token_file, &remote->token, error));
    if (options->read_token_file)
        TRY(read_token(options->read_token_file, &remote->read_token, error));
    if (remote->token && remote->read_token && strcmp(remote->token, remote->read_token) == 0)
        return fail(error, EINVAL, "%s holds the token of --token-file, which gives full control",
                    options->read_token_file);
    if (has_tls &&
        (file_read(options->certificate_file, FILE_MOST, &remote->certificate, error) < 0 ||
         file_read(options->key_file, FILE_MOST, &remote->key, error) < 0))
        return -EINVAL;
    if (has_tls && (!remote->certificate.count || !remote->key.count))
        return fail(error, EINVAL, "%s is empty",
                    remote->key.count ? options->certificate_file : options->key_file);
    return open_socket(remote, &address, (uint16_t)port, error);
}

void remote_close(struct remote *remote)
{
    descriptor_release(&remote->socket);
    memory_release(&remote->token);
    memory_release(&remote->read_token);
    byte_list_free(&remote->certificate);
    byte_list_free(&remote->key);
}

/* It takes as long whichever character is wrong. */
static bool is_token(const char *given, const char *token)
{
    size_t size = strlen(given);
    volatile unsigned difference = 0;

    if (!token || strlen(token) != size)
        return false;
    for (size_t i = 0; i < size; i++)
        difference |= (unsigned char)(given[i] ^ token[i]);
    return !difference;
}

enum api_rights remote_rights(const struct remote *remote, const char *authorization)
{
    if (!authorization || strncasecmp(authorization, SCHEME, strlen(SCHEME)) != 0)
        return RIGHTS_NONE;

    const char *given = authorization + strlen(SCHEME);

    if (is_token(given, remote->token))
        return RIGHTS_ALL;
    return is_token(given, remote->read_token) ? RIGHTS_READ : RIGHTS_NONE;
}
