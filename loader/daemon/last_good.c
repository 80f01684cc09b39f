#include "loader/daemon/last_good.h"

#include "loader/daemon/candidate.h"
#include "loader/daemon/daemon.h"

void last_good_follow(struct daemon *daemon)
{
    struct last_good *copy = &daemon->last_good;

    if (!copy->is_wanted || !copy->is_stale)
        return;

    uint64_t fingerprint = policy_files_fingerprint(&daemon->files);

    if (fingerprint == copy->fingerprint ||
        kept_write(daemon->paths.state, KEPT_LAST_GOOD, &daemon->files, &copy->failure) == 0)
        *copy =
            (struct last_good){.is_wanted = true, .fingerprint = fingerprint, .fault = copy->fault};
}

void last_good_warn(const struct last_good *last_good, text_list *warnings)
{
    if (last_good->fault.message[0])
        text_list_add(warnings,
                      "the last good policy is in force, until the file is mended and \"dataoff "
                      "reload\" loads it: %s",
                      last_good->fault.message);
    if (last_good->failure.message[0])
        text_list_add(warnings, "this policy is not kept as the last good one: %s",
                      last_good->failure.message);
}
