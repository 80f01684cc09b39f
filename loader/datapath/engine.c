#include "loader/datapath/engine.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>
#include <unistd.h>

#include "base/log.h"
#include "bpf/settings.h"

const char *const engine_names[] = {"auto", "xdp", "tc", "native", NULL};

static int open_in_kernel(struct engine *engine, const struct tables *tables, struct error *error)
{
    TRY(lasting_maps_open(NULL, &engine->lasting, error));
    TRY(tables_map_make("replay", tables->bytes, tables->roots.size, tables->size, &engine->tables,
                        error));

    struct program_maps maps = {.lasting = &engine->lasting, .tables = engine->tables.fd};

    TRY(program_load(engine->kind == ENGINE_TC ? PROGRAM_TC : PROGRAM_XDP, &engine->native.config,
                     &maps, &engine->program, error));
    engine->native.shared = engine->lasting.shared.memory;
    engine->native.tables = engine->tables.memory;
    engine->head = engine->tables.memory;
    return 0;
}

void engine_configure(struct engine *engine, const struct gate_config *config)
{
    engine->native.config = settings_completed(config);
    engine->native.config.replay = true;
}

int engine_open(struct engine *engine, enum engine_kind kind, struct tables *tables,
                const struct gate_config *config, struct error *error)
{
    *engine = (struct engine){
        .kind = kind,
        .native = {.tables = tables->bytes},
        .head = (struct tables_head *)(void *)tables->bytes,
        .lasting = NO_LASTING_MAPS,
        .tables = NO_BLOCK_MAP,
        .program.fd = -1,
    };
    engine_configure(engine, config);
    engine->head->words[WORD_COMMON] = LIST_INACTIVE;
    if (kind == ENGINE_AUTO)
        engine->kind = geteuid() == 0 ? ENGINE_XDP : ENGINE_NATIVE;
    if (engine->kind != ENGINE_NATIVE) {
        int result = open_in_kernel(engine, tables, error);

        if (result < 0 && kind != ENGINE_AUTO)
            return result;
        if (result < 0) {
            log_line("warning: using the native engine, because: %s", error->message);
            engine->kind = ENGINE_NATIVE;
        }
    }
    if (engine->kind == ENGINE_NATIVE)
        engine->native.shared = memory_zeroed(1, sizeof(struct shared));
    learned_open(&engine->learned, (uint8_t *)engine->head, &tables->learned);
    return 0;
}

void engine_close(struct engine *engine)
{
    if (!engine->head)
        return;
    if (engine->kind == ENGINE_NATIVE)
        free(engine->native.shared);
    learned_close(&engine->learned);
    descriptor_release(&engine->program.fd);
    block_map_close(&engine->tables);
    lasting_maps_close(&engine->lasting);
    *engine = (struct engine){0};
}

int engine_load_as_daemon(const struct engine *engine, enum program_kind kind,
                          struct program *program, struct error *error)
{
    struct program_maps maps = {.lasting = &engine->lasting, .tables = engine->tables.fd};
    struct gate_config config = engine->native.config;

    config.replay = false;
    return program_load(kind, &config, &maps, program, error);
}

/* Returns the outcome, or -EMSGSIZE if the kernel does not take a frame of this size. */
static int run_in_kernel(const struct engine *engine, const struct native_frame *frame,
                         struct error *error)
{
    bool is_tc = engine->kind == ENGINE_TC;
    struct __sk_buff skb = {.mark = frame->mark};
    struct bpf_test_run_opts run = {
        .sz = sizeof(run),
        .data_in = frame->data,
        .data_size_in = frame->captured,
        .ctx_in = is_tc ? &skb : NULL,
        .ctx_size_in = is_tc ? sizeof(skb) : 0,
    };
    int result = bpf_prog_test_run_opts(engine->program.fd, &run);

    if (result == -EINVAL || result == -ENOMEM)
        return -EMSGSIZE;
    if (result < 0)
        return fail_errno(error, "the kernel's test run failed");

    uint32_t outcome = engine->native.shared->replay_outcome;
    int passes = is_tc ? TC_ACT_UNSPEC : XDP_PASS;
    int drops = is_tc ? TC_ACT_SHOT : XDP_DROP;

    if ((int)run.retval != (OUTCOME_PASSES(outcome) ? passes : drops))
        return fail(error, EIO, "the program returned %d for outcome %u", (int)run.retval, outcome);
    return (int)outcome;
}

int engine_judge(struct engine *engine, const struct native_frame *frame, uint32_t seconds,
                 struct error *error)
{
    engine->native.shared->replay_seconds = seconds;
    if (engine->kind != ENGINE_NATIVE && frame->captured == frame->length &&
        frame->length <= UINT16_MAX) {
        int outcome = run_in_kernel(engine, frame, error);

        if (outcome != -EMSGSIZE)
            return outcome;
    }
    engine->native_frames++;
    return (int)native_classify(&engine->native, frame);
}
