#include "base/error.h"

#if WITH_NATS

#include <string.h>

#include "base/file.h"
#include "loader/daemon/cluster/login.h"

#define FILE_MOST (1 << 20)

/* libnats puts a secret into JSON as it is, so these characters would break its greeting. */
static int read_secret(const char *path, byte_list *content, const char **secret,
                       struct error *error)
{
    TRY(file_read(path, FILE_MOST, content, error));

    bool is_text = strlen(content->at) == content->count;

    *secret = text_trim(content->at);
    for (const char *at = *secret; *at; at++)
        is_text &= (unsigned char)*at >= ' ' && *at != '"' && *at != '\\';
    return is_text && **secret
               ? 0
               : fail(error, EINVAL, "%s must hold one line, with no quote and no backslash", path);
}

static int configure_tls(natsOptions *options, char *const *files, struct error *error)
{
    if (libnats.natsOptions_SetSecure(options, true) != NATS_OK)
        return fail(error, EINVAL, "this libnats was built without TLS");
    if (files[CLUSTER_CA] &&
        libnats.natsOptions_LoadCATrustedCertificates(options, files[CLUSTER_CA]) != NATS_OK)
        return fail(error, EINVAL, "%s holds no certificate in PEM", files[CLUSTER_CA]);
    if (files[CLUSTER_KEY] &&
        libnats.natsOptions_LoadCertificatesChain(options, files[CLUSTER_CERTIFICATE],
                                                  files[CLUSTER_KEY]) != NATS_OK)
        return fail(error, EINVAL, "%s and %s must be a certificate and its key, in PEM",
                    files[CLUSTER_CERTIFICATE], files[CLUSTER_KEY]);
    return 0;
}

/* libnats would not say which file it misses, or why. */
static int check_files(char *const *files, struct error *error)
{
    for (size_t i = 0; i < CLUSTER_FILES; i++) {
        CLEANUP(byte_list_free) byte_list content = {0};

        if (!files[i])
            continue;
        TRY(file_read(files[i], FILE_MOST, &content, error));
        if (i == CLUSTER_CREDENTIALS &&
            !(strstr(content.at, "USER JWT") && strstr(content.at, "NKEY SEED")))
            return fail(error, EINVAL, "%s is no credentials file: it needs a user's JWT and seed",
                        files[i]);
    }
    return 0;
}

int login_configure(natsOptions *options, const struct cluster_settings *settings,
                    struct error *error)
{
    char *const *files = settings->files;
    const char *secret_file = files[CLUSTER_TOKEN] ? files[CLUSTER_TOKEN] : files[CLUSTER_PASSWORD];
    CLEANUP(byte_list_free) byte_list content = {0};
    const char *secret = NULL;
    natsStatus status = NATS_OK;

    TRY(check_files(files, error));
    if (settings->uses_tls)
        TRY(configure_tls(options, files, error));
    if (secret_file)
        TRY(read_secret(secret_file, &content, &secret, error));
    if (files[CLUSTER_CREDENTIALS])
        status = libnats.natsOptions_SetUserCredentialsFromFiles(options,
                                                                 files[CLUSTER_CREDENTIALS], NULL);
    else if (files[CLUSTER_PASSWORD])
        status = libnats.natsOptions_SetUserInfo(options, settings->user, secret);
    else if (files[CLUSTER_TOKEN])
        status = libnats.natsOptions_SetToken(options, secret);
    return status == NATS_OK ? 0
                             : fail(error, EIO, "libnats refuses the login: %s",
                                    libnats.natsStatus_GetText(status));
}

#endif
