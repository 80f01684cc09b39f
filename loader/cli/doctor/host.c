#include "loader/cli/doctor/host.h"

#include <fcntl.h>
#include <libgen.h>
#include <linux/capability.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "loader/daemon/cluster/bucket.h"
#include "loader/datapath/flowtables.h"

static const struct need {
    int capability;
    bool is_vital;
    const char *name;
    const char *job;
} needs[] = {
    {CAP_BPF, true, "CAP_BPF", "to load programs"},
    {CAP_PERFMON, true, "CAP_PERFMON", "for programs that index their tables"},
    {CAP_NET_ADMIN, true, "CAP_NET_ADMIN", "to attach programs"},
    {CAP_NET_RAW, false, "CAP_NET_RAW", "to tap signalling"},
    {CAP_CHOWN, false, "CAP_CHOWN", "to give its socket to a group"},
    {CAP_SYS_ADMIN, false, "CAP_SYS_ADMIN", "to replace or remove its own XDP program"},
};

bool host_allows(int capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    uint64_t enough = 1ULL << capability;

    if (capability == CAP_BPF || capability == CAP_PERFMON)
        enough |= 1ULL << CAP_SYS_ADMIN;
    return syscall(SYS_capget, &header, sets) == 0 &&
           ((uint64_t)sets[1].effective << 32 | sets[0].effective) & enough;
}

void host_check_capabilities(enum level lack, finding_list *findings)
{
    size_t before = findings->count;

    for (const struct need *need = needs; need < needs + COUNT_OF(needs); need++)
        if (!host_allows(need->capability))
            findings_add(findings, "capabilities",
                         lack == LEVEL_ERROR && !need->is_vital ? LEVEL_WARNING : lack,
                         "this process lacks %s, which the daemon needs %s (run it as root, or "
                         "grant the capability)",
                         need->name, need->job);
    if (findings->count == before)
        findings_add(findings, "capabilities", LEVEL_OK,
                     "this process has all that the gate needs");
}

/* The errno with which making the folder, and those above it, would fail; or 0. */
static int why_no_folder(const char *path)
{
    AUTO_FREE char *copy = text_copy(path);
    struct stat info;

    if (stat(path, &info) == 0)
        return S_ISDIR(info.st_mode) ? 0 : ENOTDIR;
    if (errno != ENOENT)
        return errno;

    char *above = dirname(copy);

    while (faccessat(AT_FDCWD, above, W_OK, AT_EACCESS) < 0) {
        if (errno != ENOENT || strcmp(above, ".") == 0)
            return errno;
        above = dirname(above);
    }
    return 0;
}

void host_check_bpffs(const char *mount_point, enum level lack, finding_list *findings)
{
    struct statfs info;
    bool is_mounted = statfs(mount_point, &info) == 0 && (uint32_t)info.f_type == BPF_FS_MAGIC;
    int why_not = why_no_folder(mount_point);

    if (is_mounted && info.f_flags & ST_RDONLY)
        findings_add(findings, "bpffs", LEVEL_ERROR,
                     "the bpffs at %s is read-only (mount -o remount,rw %s)", mount_point,
                     mount_point);
    else if (is_mounted)
        findings_add(findings, "bpffs", LEVEL_OK, "one is mounted at %s", mount_point);
    else if (why_not)
        findings_add(findings, "bpffs", why_not == EACCES ? lack : LEVEL_ERROR,
                     "cannot have a folder at %s: %s (%s)", mount_point, strerror(why_not),
                     why_not == EACCES ? "run it as root" : "choose another place with --dir");
    else if (host_allows(CAP_SYS_ADMIN))
        findings_add(findings, "bpffs", LEVEL_OK, "the daemon mounts one at %s", mount_point);
    else
        findings_add(findings, "bpffs", lack,
                     "there is none at %s, and mounting one takes CAP_SYS_ADMIN (as root: mount "
                     "--mkdir -t bpf bpf %s)",
                     mount_point, mount_point);
}

void host_check_offload(finding_list *findings)
{
    CLEANUP(flowtables_free) struct flowtables flowtables = {0};
    AUTO_CLOSE int nftables = flowtables_open();

    if (flowtables_read(nftables, &flowtables) == -EPERM)
        findings_add(findings, "offload", LEVEL_UNCHECKED,
                     "listing the flowtables takes CAP_NET_ADMIN (run it as root)");
    else if (!flowtables.warnings.count)
        findings_add(findings, "offload", LEVEL_OK,
                     "no nftables flowtable asks for hardware offload");
    findings_add_warnings(findings, "offload", &flowtables.warnings);
}

void host_check_libraries(const struct policy *policy, finding_list *findings)
{
    struct error error;

    if (policy->cluster.urls.count && bucket_check_library(&error) < 0)
        findings_add(findings, "libraries", LEVEL_ERROR, "%s (%s)", error.message,
                     WITH_NATS ? "install it" : "build it with NATS=1");
    if (policy_is_upf(policy) && !WITH_SQLITE)
        findings_add(findings, "libraries", LEVEL_ERROR,
                     "this dataoff was built without SQLite, which role upf needs (build it with "
                     "SQLITE=1)");
}
