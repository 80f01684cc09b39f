/* Judges frames that are in memory: by a kernel program in a test run, or natively. */
#pragma once

#include "bpf/native.h"
#include "loader/datapath/program.h"
#include "loader/tables/learned.h"
#include "policy/compile/compile.h"

enum engine_kind {
    ENGINE_AUTO,
    ENGINE_XDP,
    ENGINE_TC,
    ENGINE_NATIVE,
};

/* Ends with NULL. */
extern const char *const engine_names[];

struct engine {
    enum engine_kind kind;
    struct native_gate native; /* shares its tables and its memory with the kernel's program */
    struct tables_head *head;
    struct learned learned;
    struct lasting_maps lasting;
    struct block_map tables;
    struct program program;
    uint64_t native_frames;
};

/* The tables must outlive the engine. It starts inactive. Call engine_close() in any case. */
int engine_open(struct engine *engine, enum engine_kind kind, struct tables *tables,
                const struct gate_config *config, struct error *error);
/* From now on the native build judges with these settings. A program in the kernel keeps its own.
 */
void engine_configure(struct engine *engine, const struct gate_config *config);

void engine_close(struct engine *engine);

/* Loads one more program on a kernel engine's maps, with nothing of replay in it. */
int engine_load_as_daemon(const struct engine *engine, enum program_kind kind,
                          struct program *program, struct error *error);

/* Returns the outcome. A frame that a test run cannot take is judged natively. */
int engine_judge(struct engine *engine, const struct native_frame *frame, uint32_t seconds,
                 struct error *error);
