#include "bench/packet/verified.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

#define LOG_EVERY_INSTRUCTION 2
#define LOG_SIZE (512U << 20) /* only the part that is written takes memory */

static bool is_started;
static VEC(struct verified) kept;

static uint32_t id_of(int program)
{
    struct bpf_prog_info info = {0};

    bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)});
    return info.id;
}

static bool names_a_map(const struct bpf_insn *code)
{
    return code->code == (BPF_LD | BPF_IMM | BPF_DW) &&
           (code->src_reg == BPF_PSEUDO_MAP_FD || code->src_reg == BPF_PSEUDO_MAP_VALUE);
}

/* An instruction is "12: (bf) r6 = r1 ; R6=ctx()", and "; a line of C" may come before it. */
static void read_log(struct verified *program, char *log)
{
    const char *source = NULL;

    /* Before the walk's first state, newer kernels list dead instructions too. */
    log = strstr(log, "\n0: R1");
    for (char *line; (line = strsep(&log, "\n"));) {
        char *rest;
        size_t at = strtoul(line, &rest, 10);

        if (text_starts_with(line, "; "))
            source = line + 2;
        if (rest == line || !text_starts_with(rest, ": (") || at >= program->instructions.count)
            continue;

        struct instruction *instruction = &program->instructions.at[at];

        if (!instruction->text) {
            rest[strcspn(rest, ";")] = '\0';
            instruction->text = text_copy(text_trim(rest + strlen(": (bf)")));
            instruction->source = source ? text_copy(source) : NULL;
        }
        source = NULL;
    }
}

static bool is_jump(const struct bpf_insn *code)
{
    return (BPF_CLASS(code->code) == BPF_JMP || BPF_CLASS(code->code) == BPF_JMP32) &&
           BPF_OP(code->code) != BPF_CALL && BPF_OP(code->code) != BPF_EXIT;
}

/* Newer kernels settle a branch on a constant before the walk, and so log it as a jump. */
static void follow_rewrite(struct instruction *instruction)
{
    const char *jump = "goto pc";

    if (instruction->text && text_starts_with(instruction->text, jump))
        instruction->code =
            (struct bpf_insn){.code = BPF_JMP | BPF_JA,
                              .off = (int16_t)strtol(instruction->text + strlen(jump), NULL, 10)};
}

/* A branch with a side that was never reached becomes a jump, and a jump over nothing goes. */
static bool leads_nowhere(const struct instruction *jump)
{
    const struct instruction *target = jump + 1 + jump->code.off;

    if (!target->text)
        return true;
    if (target <= jump || (BPF_OP(jump->code.code) != BPF_JA && jump[1].text))
        return false;
    for (const struct instruction *between = jump + 1; between < target; between++)
        if (between->text)
            return false;
    return true;
}

static void keep(const struct bpf_program *loaded, char *log)
{
    struct verified program = {.id = id_of(bpf_program__fd(loaded))};

    for (size_t at = 0; at < bpf_program__insn_cnt(loaded); at++)
        vec_push(&program.instructions,
                 (struct instruction){.code = bpf_program__insns(loaded)[at]});
    read_log(&program, log);
    vec_each (instruction, &program.instructions) {
        follow_rewrite(instruction);
        if (instruction->text && names_a_map(&instruction->code))
            instruction->code.imm = dup(instruction->code.imm);
        instruction->is_removed =
            !instruction->text || (is_jump(&instruction->code) && leads_nowhere(instruction));
    }
    vec_push(&kept, program);
}

int load_in_libbpf(struct bpf_object *object) __asm__("__real_bpf_object__load");
int load_and_keep(struct bpf_object *object) __asm__("__wrap_bpf_object__load");

int load_and_keep(struct bpf_object *object)
{
    if (!is_started)
        return load_in_libbpf(object);

    struct bpf_program *first = bpf_object__next_program(object, NULL);
    AUTO_FREE char *log = memory_zeroed(1, LOG_SIZE);

    TRY(bpf_program__set_log_level(first, LOG_EVERY_INSTRUCTION));
    TRY(bpf_program__set_log_buf(first, log, LOG_SIZE));
    TRY(load_in_libbpf(object));
    keep(first, log);
    return 0;
}

void verified_start(void)
{
    is_started = true;
}

struct verified *verified_find(int program)
{
    uint32_t id = id_of(program);

    vec_each (candidate, &kept)
        if (candidate->id == id)
            return candidate;
    return NULL;
}

void verified_free_all(void)
{
    vec_each (program, &kept) {
        vec_each (instruction, &program->instructions) {
            if (instruction->text && names_a_map(&instruction->code))
                close(instruction->code.imm);
            free(instruction->text);
            free(instruction->source);
        }
        vec_free(&program->instructions);
    }
    vec_free(&kept);
}
