#include "loader/daemon/draft.h"

#include "base/file.h"
#include "loader/core/ue/state.h"

#define KEPT_MAX_BYTES (256U << 20)

int draft_parse(struct draft *draft, const char *path, const struct facts *facts,
                struct error *error)
{
    static const struct facts none;

    TRY(policy_parse(path, &draft->files, facts, &draft->policy, error));

    /* What was learned counts only while the policy names someone who could correct it. */
    if (facts && !policy_learns(&draft->policy) && !facts_same(facts, &none)) {
        policy_free(&draft->policy);
        TRY(policy_parse(path, &draft->files, NULL, &draft->policy, error));
    }
    if (draft->policy.interfaces.count)
        return 0;
    return fail(error, EINVAL,
                "%s:1: \"interfaces\" is missing (name the cellular one, like "
                "\"interfaces: [{ name: wwan0 }]\")",
                path);
}

int draft_load(struct draft *draft, const struct instance *instance, const struct numbering *before,
               struct error *error)
{
    return generation_make(instance, &draft->policy, before, &draft->generation, error);
}

void draft_free(struct draft *draft)
{
    policy_files_free(&draft->files);
    policy_free(&draft->policy);
    generation_free(&draft->generation);
}

int kept_write(const char *folder, const char *name, const policy_files *files, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    CLEANUP(byte_list_free) byte_list packed = {0};

    policy_files_pack(files, &packed);
    return file_replace(path, packed.at, packed.count, error);
}

int kept_read(const char *folder, const char *name, struct draft *draft, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    CLEANUP(byte_list_free) byte_list packed = {0};

    TRY(file_read(path, KEPT_MAX_BYTES, &packed, error));
    return policy_files_unpack(&packed, &draft->files)
               ? 0
               : fail(error, EIO, "%s is damaged, or of a newer version", path);
}
