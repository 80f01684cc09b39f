#include "loader/datapath/jiffies.h"

#include <bpf/bpf.h>
#include <linux/if_ether.h>
#include <string.h>
#include <time.h>

#include "base/memory.h"

int jiffies_open(struct error *error)
{
    /* *(__u64 *)skb->cb = bpf_jiffies64(); */
    static const struct bpf_insn code[] = {
        {BPF_ALU64 | BPF_MOV | BPF_X, BPF_REG_6, BPF_REG_1, 0, 0},
        {BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_jiffies64},
        {BPF_STX | BPF_MEM | BPF_DW, BPF_REG_6, BPF_REG_0, offsetof(struct __sk_buff, cb), 0},
        {BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
    };
    int clock = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "dataoff_clock", "Dual MIT/GPL", code,
                              COUNT_OF(code), NULL);

    return clock < 0 ? fail_errno(error, "cannot read the kernel's clock") : clock;
}

uint64_t jiffies_in(int clock, uint64_t ms)
{
    const uint8_t frame[ETH_ZLEN] = {0};
    struct __sk_buff skb = {0};
    struct bpf_test_run_opts run;
    struct timespec jiffy; /* the step of the coarse clocks */
    uint64_t now;

    memset(&run, 0, sizeof(run)); /* libbpf checks the padding too */
    run.sz = sizeof(run);
    run.data_in = frame;
    run.data_size_in = sizeof(frame);
    run.ctx_out = &skb;
    run.ctx_size_out = sizeof(skb);
    if (bpf_prog_test_run_opts(clock, &run) < 0 ||
        clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy) < 0 || jiffy.tv_nsec < 100000)
        return 0;
    memcpy(&now, skb.cb, sizeof(now));
    return now + ms * 1000000 / (uint64_t)jiffy.tv_nsec;
}
