#include "loader/cli/doctor/probe.h"

#include <bpf/bpf.h>
#include <linux/capability.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/utsname.h>

#include "loader/cli/doctor/host.h"
#include "loader/datapath/generation.h"
#include "loader/datapath/tc.h"
#include "policy/read.h"

/* It has programs for both hooks. */
#define SMALL_POLICY "{version: 1, interfaces: [{name: any, uplink: ingress}]}"
#define LOOPBACK_INDEX 1

struct trial {
    const struct program *program;
    int result;
    struct error error;
};

/* A thread has a network namespace of its own, which ends with it. */
static void *attach_apart(void *context)
{
    struct link loopback = {.index = LOOPBACK_INDEX, .name = "a trial link"};
    struct trial *trial = context;

    if (unshare(CLONE_NEWNET) < 0)
        return NULL;
    trial->result = tc_prepare(&loopback, TC_EGRESS, &trial->error);
    if (trial->result == 0)
        trial->result = tc_attach(&(struct tc_place){.link = &loopback,
                                                     .side = TC_EGRESS,
                                                     .instance = &(struct instance){.pins = ""}},
                                  trial->program, &trial->error);
    return NULL;
}

static void check_tc(const struct program *program, finding_list *findings)
{
    struct trial trial = {.program = program};
    pthread_t thread;

    if (program && pthread_create(&thread, NULL, attach_apart, &trial) == 0)
        pthread_join(thread, NULL);
    if (trial.result > 0)
        findings_add(findings, "tc", LEVEL_OK,
                     "the kernel has tcx, or the clsact qdisc and BPF filters");
    else if (trial.result < 0)
        findings_add(findings, "tc", LEVEL_ERROR,
                     "%s (install the modules sch_ingress and cls_bpf, or build the kernel with "
                     "CONFIG_NET_SCH_INGRESS, CONFIG_NET_CLS_BPF and CONFIG_NET_CLS_ACT)",
                     trial.error.message);
    else
        findings_add(findings, "tc", LEVEL_UNCHECKED, "trying the TC hook takes %s",
                     program ? "a network namespace of its own (run it with CAP_SYS_ADMIN, on a "
                               "kernel with CONFIG_NET_NS)"
                             : "a loaded program (see to the kernel check first)");
}

static void check_jit(const struct program *program, finding_list *findings)
{
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);

    if (!program || bpf_obj_get_info_by_fd(program->fd, &info, &size) < 0)
        findings_add(findings, "jit", LEVEL_UNCHECKED,
                     "trying the JIT takes a loaded program (see to the kernel check first)");
    else if (info.jited_prog_len)
        findings_add(findings, "jit", LEVEL_OK, "the programs are compiled to machine code");
    else
        findings_add(findings, "jit", LEVEL_WARNING,
                     "the programs are interpreted, which is slow (sysctl "
                     "net.core.bpf_jit_enable=1, on a kernel with CONFIG_BPF_JIT)");
}

static int parse_small_policy(struct policy *policy, struct error *error)
{
    CLEANUP(policy_files_free) policy_files files = {0};

    policy_files_of_text(&files, SMALL_POLICY, strlen(SMALL_POLICY));
    return policy_parse("doctor", &files, NULL, policy, error);
}

/* Nothing is pinned, so all of it ends with this process. */
static int load(struct policy *policy, struct generation **generation, struct error *error)
{
    CLEANUP(policy_free) struct policy small = {0};
    struct instance instance = instance_named("doctor");

    if (!policy)
        TRY(parse_small_policy(&small, error));

    int result = lasting_maps_open(NULL, &instance.maps, error);

    if (result == 0)
        result = generation_make(&instance, policy ? policy : &small, NULL, generation, error);
    lasting_maps_close(&instance.maps);
    return result;
}

static const char *mend_for(int result)
{
    if (result == -EINVAL)
        return "correct the policy";
    if (result == -EPERM)
        return "run it outside any user namespace, and let its sandbox call bpf";
    return "it needs Linux 6.1 or later, built with CONFIG_BPF_SYSCALL; set DATAOFF_DEBUG=1 for "
           "the verifier's log";
}

static void check_loading(struct policy *policy, struct generation **generation,
                          finding_list *findings)
{
    struct utsname system = {0};
    struct error error;

    uname(&system);
    if (!host_allows(CAP_BPF) || !host_allows(CAP_PERFMON) ||
        !(host_allows(CAP_NET_ADMIN) || host_allows(CAP_SYS_ADMIN))) {
        findings_add(findings, "kernel", LEVEL_UNCHECKED,
                     "this process may not load programs into Linux %s (run it as root)",
                     system.release);
        return;
    }

    int result = load(policy, generation, &error);
    const char *advice = result < 0 && result != -EINVAL ? strstr(error.message, " (") : NULL;

    /* The loader's own advice is to be root, which this process is as good as. */
    if (result < 0)
        findings_add(findings, "kernel", LEVEL_ERROR, "%.*s (%s)",
                     (int)(advice ? (size_t)(advice - error.message) : strlen(error.message)),
                     error.message, mend_for(result));
    else
        findings_add(findings, "kernel", LEVEL_OK, "Linux %s accepts the %s maps and programs",
                     system.release, policy ? "policy's" : "gate's");
}

void probe_kernel(struct policy *policy, finding_list *findings)
{
    CLEANUP(generation_free) struct generation *generation = NULL;
    const struct program *for_tc = NULL;
    struct error error;

    check_loading(policy, &generation, findings);
    for (size_t i = 0; generation && i < generation->programs.count; i++)
        if (generation->programs.at[i].kind == PROGRAM_TC)
            for_tc = &generation->programs.at[i].program;
    if (generation && generation_follow_next(generation, &error) < 0)
        findings_add(findings, "xdp", LEVEL_WARNING, "%s (pin it, or correct the policy)",
                     error.message);
    check_jit(for_tc, findings);
    check_tc(for_tc, findings);
}
