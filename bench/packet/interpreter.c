#include "bench/packet/interpreter.h"

#include <endian.h>
#include <string.h>

#define STACK_SIZE 512
#define MAX_FRAMES 8
#define SAVED_REGISTERS (MAX_BPF_REG - BPF_REG_6)

struct call_frame {
    struct instruction *caller;
    uint64_t saved[SAVED_REGISTERS];
    uint64_t stack[STACK_SIZE / sizeof(uint64_t)];
};

struct machine {
    struct environment *environment;
    struct execution *execution;
    struct instruction *next; /* NULL after the last exit */
    uint64_t registers[MAX_BPF_REG];
    struct call_frame frames[MAX_FRAMES];
    size_t depth;
};

static uint64_t narrow(uint64_t value, bool is_wide)
{
    return is_wide ? value : (uint32_t)value;
}

static int64_t with_sign(uint64_t value, bool is_wide)
{
    return is_wide ? (int64_t)value : (int32_t)value;
}

static uint64_t operand(const struct machine *machine, const struct bpf_insn *code)
{
    return BPF_SRC(code->code) == BPF_X ? machine->registers[code->src_reg]
                                        : (uint64_t)(int64_t)code->imm;
}

static uint64_t calculate(uint8_t operation, uint64_t left, uint64_t right, bool is_wide)
{
    uint64_t shift = right & (is_wide ? 63 : 31);

    switch (operation) {
    case BPF_ADD:
        return left + right;
    case BPF_SUB:
        return left - right;
    case BPF_MUL:
        return left * right;
    case BPF_DIV:
        return right ? left / right : 0;
    case BPF_MOD:
        return right ? left % right : left;
    case BPF_OR:
        return left | right;
    case BPF_AND:
        return left & right;
    case BPF_XOR:
        return left ^ right;
    case BPF_LSH:
        return left << shift;
    case BPF_RSH:
        return left >> shift;
    case BPF_ARSH:
        return (uint64_t)(with_sign(left, is_wide) >> shift);
    case BPF_NEG:
        return -left;
    default:
        return right;
    }
}

static uint64_t reorder(const struct bpf_insn *code, uint64_t value)
{
    bool to_big = BPF_SRC(code->code) == BPF_TO_BE;

    if (code->imm == 16)
        return to_big ? htobe16((uint16_t)value) : htole16((uint16_t)value);
    if (code->imm == 32)
        return to_big ? htobe32((uint32_t)value) : htole32((uint32_t)value);
    return to_big ? htobe64(value) : htole64(value);
}

static void do_arithmetic(struct machine *machine, const struct bpf_insn *code)
{
    bool is_wide = BPF_CLASS(code->code) == BPF_ALU64;
    uint64_t *target = &machine->registers[code->dst_reg];

    if (BPF_OP(code->code) == BPF_END)
        *target = reorder(code, *target);
    else
        *target = narrow(calculate(BPF_OP(code->code), narrow(*target, is_wide),
                                   narrow(operand(machine, code), is_wide), is_wide),
                         is_wide);
}

static bool is_taken(const struct machine *machine, const struct bpf_insn *code)
{
    bool is_wide = BPF_CLASS(code->code) == BPF_JMP;
    uint64_t left = narrow(machine->registers[code->dst_reg], is_wide);
    uint64_t right = narrow(operand(machine, code), is_wide);

    switch (BPF_OP(code->code)) {
    case BPF_JEQ:
        return left == right;
    case BPF_JNE:
        return left != right;
    case BPF_JSET:
        return left & right;
    case BPF_JGT:
        return left > right;
    case BPF_JGE:
        return left >= right;
    case BPF_JLT:
        return left < right;
    case BPF_JLE:
        return left <= right;
    case BPF_JSGT:
        return with_sign(left, is_wide) > with_sign(right, is_wide);
    case BPF_JSGE:
        return with_sign(left, is_wide) >= with_sign(right, is_wide);
    case BPF_JSLT:
        return with_sign(left, is_wide) < with_sign(right, is_wide);
    case BPF_JSLE:
        return with_sign(left, is_wide) <= with_sign(right, is_wide);
    default:
        return true;
    }
}

static void enter(struct machine *machine, struct instruction *function)
{
    struct call_frame *frame = &machine->frames[machine->depth++];

    frame->caller = machine->next;
    memcpy(frame->saved, &machine->registers[BPF_REG_6], sizeof(frame->saved));
    machine->registers[BPF_REG_10] = (uintptr_t)frame->stack + STACK_SIZE;
    machine->next = function;
}

static void leave(struct machine *machine)
{
    const struct call_frame *frame = &machine->frames[--machine->depth];

    memcpy(&machine->registers[BPF_REG_6], frame->saved, sizeof(frame->saved));
    machine->next = frame->caller;
}

static int do_jump(struct machine *machine, const struct bpf_insn *code, struct error *error)
{
    if (BPF_OP(code->code) == BPF_EXIT) {
        leave(machine);
    } else if (BPF_OP(code->code) != BPF_CALL) {
        machine->next += is_taken(machine, code) ? code->off : 0;
    } else if (code->src_reg == BPF_PSEUDO_CALL) {
        enter(machine, machine->next + code->imm);
    } else {
        machine->execution->helper_calls++;
        return environment_call(machine->environment, code->imm, machine->registers, error);
    }
    return 0;
}

static size_t size_of(const struct bpf_insn *code)
{
    uint8_t size = BPF_SIZE(code->code);

    return size == BPF_B ? 1 : size == BPF_H ? 2 : size == BPF_W ? 4 : 8;
}

static void store(uint64_t address, uint64_t value, size_t size)
{
    size_t unused = BYTE_ORDER == BIG_ENDIAN ? sizeof(value) - size : 0;

    memcpy(as_pointer(address), (const char *)&value + unused, size);
}

static void do_atomic(struct machine *machine, const struct bpf_insn *code, uint64_t address)
{
    uint64_t *registers = machine->registers;
    size_t size = size_of(code);
    uint64_t old = environment_load(machine->environment, address, size);
    uint64_t value = registers[code->src_reg];

    if (code->imm == BPF_CMPXCHG) {
        store(address, old == narrow(registers[0], size == 8) ? value : old, size);
        registers[0] = old;
        return;
    }
    store(address, calculate((uint8_t)BPF_OP(code->imm), old, value, true), size);
    if (code->imm & BPF_FETCH)
        registers[code->src_reg] = old;
}

static void do_store(struct machine *machine, const struct bpf_insn *code)
{
    uint64_t address = machine->registers[code->dst_reg] + (uint64_t)(int64_t)code->off;

    if (BPF_MODE(code->code) == BPF_ATOMIC)
        do_atomic(machine, code, address);
    else if (BPF_CLASS(code->code) == BPF_ST)
        store(address, (uint64_t)(int64_t)code->imm, size_of(code));
    else
        store(address, machine->registers[code->src_reg], size_of(code));
}

/* A map is its descriptor. */
static uint64_t wide_constant(struct machine *machine, const struct bpf_insn *code)
{
    uint64_t high = (uint32_t)(machine->next++)->code.imm;

    if (code->src_reg == BPF_PSEUDO_MAP_VALUE)
        return (uintptr_t)environment_look_up(machine->environment, code->imm, &(uint32_t){0}) +
               high;
    return high << 32 | (uint32_t)code->imm;
}

static int step(struct machine *machine, const struct bpf_insn *code, struct error *error)
{
    uint64_t *registers = machine->registers;

    switch (BPF_CLASS(code->code)) {
    case BPF_LD:
        registers[code->dst_reg] = wide_constant(machine, code);
        return 0;
    case BPF_LDX:
        registers[code->dst_reg] = environment_load(
            machine->environment, registers[code->src_reg] + (uint64_t)(int64_t)code->off,
            size_of(code));
        return 0;
    case BPF_ST:
    case BPF_STX:
        do_store(machine, code);
        return 0;
    case BPF_ALU:
    case BPF_ALU64:
        do_arithmetic(machine, code);
        return 0;
    default:
        return do_jump(machine, code, error);
    }
}

int interpret(struct verified *program, struct environment *environment,
              struct execution *execution, struct error *error)
{
    struct machine machine = {.environment = environment, .execution = execution};

    *execution = (struct execution){0};
    machine.registers[BPF_REG_1] = (uintptr_t)&environment->context;
    enter(&machine, program->instructions.at);
    while (machine.next) {
        struct instruction *instruction = machine.next++;

        if (!instruction->text)
            return fail(error, EIO, "instruction %td was reached, but is not in the verifier's log",
                        instruction - program->instructions.at);
        instruction->runs += !instruction->is_removed;
        execution->instructions += !instruction->is_removed;
        TRY(step(&machine, &instruction->code, error));
    }
    execution->result = (uint32_t)machine.registers[BPF_REG_0];
    return 0;
}
