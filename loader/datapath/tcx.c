#include "loader/datapath/tcx.h"

#include <bpf/bpf.h>
#include <linux/pkt_cls.h>
#include <string.h>

#include "loader/datapath/pins.h"

/* Debian 12's headers are older than tcx. */
#define ATTACH_TCX_INGRESS 46
#define ATTACH_TCX_EGRESS 47
#define ATTACH_FIRST (1U << 3) /* BPF_F_BEFORE, with nothing to be before */

#define MOST_PROGRAMS 64 /* that the kernel takes at one hook */
#define LOOPBACK_INDEX 1
#define PIN_STAND_IN PIN_COMING "stand-in" /* it goes with the next reload */

/* In the order in which they run. */
struct programs {
    uint32_t ids[MOST_PROGRAMS];
    uint32_t count;
};

static enum bpf_attach_type type_of(enum tc_side side)
{
    return (enum bpf_attach_type)(side == TC_EGRESS ? ATTACH_TCX_EGRESS : ATTACH_TCX_INGRESS);
}

/* A failure gives none. */
static int query(int index, enum tc_side side, struct programs *programs)
{
    *programs = (struct programs){.count = MOST_PROGRAMS};

    int result = bpf_prog_query(index, type_of(side), 0, NULL, programs->ids, &programs->count);

    if (result < 0)
        programs->count = 0;
    return result;
}

static struct programs programs_at(const struct tc_place *place)
{
    struct programs programs;

    query(place->link->index, place->side, &programs);
    return programs;
}

bool tcx_is_there(void)
{
    static _Thread_local int answer = 1;

    if (answer > 0)
        answer = query(LOOPBACK_INDEX, TC_EGRESS, &(struct programs){0});
    return answer == 0;
}

/* In the place of `old`, or first if that is -1. */
static int put(const struct tc_place *place, int program, int old, struct error *error)
{
    struct bpf_prog_attach_opts options;

    memset(&options, 0, sizeof(options)); /* libbpf refuses padding that is not zero */
    options.sz = sizeof(options);
    options.flags = old < 0 ? ATTACH_FIRST : BPF_F_REPLACE;
    options.replace_prog_fd = old < 0 ? 0 : old;
    return bpf_prog_attach_opts(program, place->link->index, type_of(place->side), &options) < 0
               ? fail_errno(error, "%s: cannot attach a tcx program", place->link->name)
               : 0;
}

static int take(const struct tc_place *place, int program, struct error *error)
{
    return bpf_prog_detach2(program, place->link->index, type_of(place->side)) < 0
               ? fail_errno(error, "%s: cannot remove our tcx program", place->link->name)
               : 0;
}

/* Returns a program that only calls the array's. */
static int load_stand_in(int array, struct error *error)
{
    const struct bpf_insn code[] = {
        {.code = BPF_LD | BPF_IMM | BPF_DW,
         .dst_reg = BPF_REG_2,
         .src_reg = BPF_PSEUDO_MAP_FD,
         .imm = array},
        {0},
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_3},
        {.code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_tail_call},
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_0, .imm = TC_ACT_UNSPEC},
        {.code = BPF_JMP | BPF_EXIT},
    };
    int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "dataoff_move", "Dual MIT/GPL", code,
                                COUNT_OF(code), NULL);

    return program < 0 ? fail_errno(error, "cannot load a program to move the gate") : program;
}

/*
 * A hook takes a program only once, so moving it means removing it. A stand-in judges meanwhile.
 * Its array is pinned, so it goes on after a crash, and has the instance's name, so the next daemon
 * knows it.
 */
static int move_to_front(const struct tc_place *place, int program, struct error *error)
{
    const struct map_shape shape = {
        place->instance->name, BPF_MAP_TYPE_PROG_ARRAY, sizeof(uint32_t), sizeof(int), 1, 0};
    AUTO_FREE char *pins = pins_folder(place->instance->pins);
    AUTO_CLOSE int array = -1;

    TRY(map_open_lasting(NULL, &shape, &array, error));

    AUTO_CLOSE int stand_in = load_stand_in(array, error);

    TRY(stand_in);
    if (bpf_map_update_elem(array, &(uint32_t){0}, &program, BPF_ANY) < 0)
        return fail_errno(error, "%s: cannot move the gate to the front", place->link->name);
    TRY(pins_put(pins, PIN_STAND_IN, array, error));
    TRY(put(place, stand_in, -1, error));
    TRY(take(place, program, error));
    return put(place, program, stand_in, error);
}

/* Removes all of ours but the one with that id, and returns how many. */
static int take_others(const struct tc_place *place, uint32_t keep, struct error *error)
{
    struct programs programs = programs_at(place);
    int taken = 0;

    for (uint32_t i = 0; i < programs.count; i++) {
        AUTO_CLOSE int ours =
            programs.ids[i] == keep ? -1 : instance_open_program(place->instance, programs.ids[i]);

        if (ours >= 0)
            TRY(take(place, ours, error));
        taken += ours >= 0;
    }
    return taken;
}

/* Another dataoff in front hides nothing, and two must not push each other back for ever. */
int tcx_attach(const struct tc_place *place, const struct program *program, struct error *error)
{
    struct programs programs = programs_at(place);
    bool is_hidden = false;

    for (uint32_t i = 0; i < programs.count; i++) {
        uint32_t id = programs.ids[i];
        AUTO_CLOSE int old = id == program->id ? -1 : instance_open_program(place->instance, id);

        if (id != program->id && old < 0) {
            is_hidden |= !program_is_of_dataoff(id, "");
            continue;
        }
        if (old >= 0) {
            TRY(put(place, program->fd, old, error));
            TRY(take_others(place, program->id, error));
        }
        if (is_hidden)
            TRY(move_to_front(place, program->fd, error));
        return is_hidden;
    }
    TRY(put(place, program->fd, -1, error));
    return 1;
}

bool tcx_is_attached(const struct tc_place *place)
{
    struct programs programs = programs_at(place);

    for (uint32_t i = 0; i < programs.count; i++) {
        AUTO_CLOSE int ours = instance_open_program(place->instance, programs.ids[i]);

        if (ours >= 0)
            return true;
    }
    return false;
}

bool tcx_is_first(const struct tc_place *place, const struct program *program)
{
    struct programs programs = programs_at(place);

    return programs.count && programs.ids[0] == program->id;
}

bool tcx_has_twin(const struct tc_place *place)
{
    struct programs programs = programs_at(place);

    for (uint32_t i = 0; i < programs.count; i++) {
        AUTO_CLOSE int ours = instance_open_program(place->instance, programs.ids[i]);

        if (ours < 0 && program_is_of_dataoff(programs.ids[i], "tc"))
            return true;
    }
    return false;
}

int tcx_detach(const struct tc_place *place, struct error *error)
{
    int taken = take_others(place, 0, error);

    return taken < 0 ? taken : taken > 0;
}
