#include "loader/daemon/draft.h"

#include "policy/read.h"

int draft_read(struct draft *draft, const char *path, struct error *error)
{
    return file_read(path, POLICY_MAX_BYTES, &draft->text, error) < 0 ? -EINVAL : 0;
}

int draft_parse(struct draft *draft, const char *path, struct error *error)
{
    TRY(policy_parse(path, draft->text.at, draft->text.count, &draft->policy, error));
    if (draft->policy.interfaces.count)
        return 0;
    return fail(error, EINVAL,
                "%s:1: \"interfaces\" is missing (name the cellular one, like "
                "\"interfaces: [{ name: wwan0 }]\")",
                path);
}

int draft_load(struct draft *draft, const char *path, const struct instance *instance,
               const struct numbering *before, struct error *error)
{
    if (!draft->policy.path)
        TRY(draft_parse(draft, path, error));
    return generation_make(instance, &draft->policy, before, &draft->generation, error);
}

void draft_free(struct draft *draft)
{
    byte_list_free(&draft->text);
    policy_free(&draft->policy);
    generation_free(&draft->generation);
}

int fallback_write(const char *folder, const byte_list *text, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/fallback.yaml", folder);

    return file_replace(path, text->at, text->count, error);
}

int fallback_read(const char *folder, struct draft *draft, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/fallback.yaml", folder);

    return draft_read(draft, path, error);
}
