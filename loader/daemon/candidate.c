#include "loader/daemon/candidate.h"

#include "base/file.h"
#include "loader/core/ue/state.h"

#define KEPT_MAX_BYTES (256U << 20)

int candidate_parse(struct candidate *candidate, const char *path,
                    const struct learned_config *learned_config, struct error *error)
{
    struct learned_config of_link = {0};

    TRY(policy_parse(path, &candidate->files, learned_config, &candidate->policy, error));

    /* What was learned counts only while there is someone who could correct it. */
    if (learned_config) {
        of_link.heard.link = learned_config->heard.link;
        of_link.watches_uplink = learned_config->watches_uplink;
    }
    if (learned_config && !policy_learns(&candidate->policy) &&
        !learned_config_same(learned_config, &of_link)) {
        policy_free(&candidate->policy);
        TRY(policy_parse(path, &candidate->files, &of_link, &candidate->policy, error));
    }
    if (candidate->policy.interfaces.count || policy_only_taps(&candidate->policy))
        return 0;
    if (policy_is_upf(&candidate->policy))
        return fail(
            error, EINVAL,
            "%s:1: \"interfaces\" is missing (name one, like \"interfaces: [{ name: eth0, side: "
            "n6 }]\"; a node that only taps needs both \"signalling\" and \"cluster\")",
            path);
    return fail(error, EINVAL,
                "%s:1: \"interfaces\" is missing (name the cellular one, like "
                "\"interfaces: [{ name: wwan0 }]\")",
                path);
}

int candidate_load(struct candidate *candidate, const struct instance *instance,
                   const struct numbering *before, struct error *error)
{
    return generation_make(instance, &candidate->policy, before, &candidate->generation, error);
}

void candidate_free(struct candidate *candidate)
{
    policy_files_free(&candidate->files);
    policy_free(&candidate->policy);
    generation_free(&candidate->generation);
}

int kept_write(const char *folder, const char *name, const policy_files *files, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    CLEANUP(byte_list_free) byte_list packed = {0};

    policy_files_pack(files, &packed);
    return file_replace(path, packed.at, packed.count, error);
}

int kept_read(const char *folder, const char *name, struct candidate *candidate,
              struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    CLEANUP(byte_list_free) byte_list packed = {0};

    TRY(file_read(path, KEPT_MAX_BYTES, &packed, error));
    return policy_files_unpack(&packed, &candidate->files)
               ? 0
               : fail(error, EIO, "%s is damaged, or of a newer version", path);
}
