/*
 * A program's settings are no data that it loads, but constants in its instructions. The compiler
 * leaves a mark that names a field of struct gate_config, and the loader writes the field's value
 * over it. So a setting costs one instruction or none, and the verifier removes the code that it
 * rules out. The tables are reached in the same way, with no look-up. The native build reads the
 * struct.
 */
#pragma once

#include "bpf/layout.h"
#include "bpf/outcome.h"
#include "bpf/wire.h"

/* A mark is this, plus the field's size and offset. No other constant may look like one. */
#define SETTING_MARK 0x5e770000
#define SETTING_SIZE_SHIFT 12

_Static_assert(sizeof(struct gate_config) < 1 << SETTING_SIZE_SHIFT,
               "an offset must fit in a mark");

/* Sets the fields that follow from others. */
static inline struct gate_config settings_completed(const struct gate_config *given)
{
    struct gate_config config = *given;

    config.first_pass = config.audit ? 0 : CODE_FIRST_PASS;
    config.link_size = config.raw_ip ? 0 : ETHERNET_SIZE;
    config.looks_at_ports = config.sip_ports || config.checks_sources;

    return config;
}

#ifdef __bpf__

#define SETTING_SIZE(field) sizeof(((struct gate_config *)0)->field)
#define MARK_OF(field, size) \
    (SETTING_MARK | (size) << SETTING_SIZE_SHIFT | __builtin_offsetof(struct gate_config, field))

/* `size` bytes from the field on, as a number. Without `volatile`, the compiler would keep it on
 * the stack for its next use. */
#define SETTING_BYTES(packet, field, size)                                              \
    ({                                                                                  \
        __u64 setting;                                                                  \
        (void)(packet);                                                                 \
        if ((size) == sizeof(setting))                                                  \
            __asm__ volatile("%0 = %1 ll" : "=r"(setting) : "i"(MARK_OF(field, size))); \
        else                                                                            \
            __asm__ volatile("%0 = %1" : "=r"(setting) : "i"(MARK_OF(field, size)));    \
        setting;                                                                        \
    })
#define SETTING(packet, field) SETTING_BYTES(packet, field, SETTING_SIZE(field))

/* The address in the block of tables whose offset is the setting. Its mark has the size 0. */
#define TABLE(packet, field)                                                           \
    ({                                                                                 \
        const __u8 *table;                                                             \
        _Static_assert(SETTING_SIZE(field) == sizeof(__u32), "an offset has 32 bits"); \
        (void)(packet);                                                                \
        __asm__ volatile("%0 = %1 ll" : "=r"(table) : "i"(MARK_OF(field, 0)));         \
        table;                                                                         \
    })

/* `variable operator setting`, in one instruction. The setting must be less than 2^31. */
#define APPLY_SETTING(packet, variable, operator, field)                                           \
    ({                                                                                             \
        (void)(packet);                                                                            \
        __asm__("%0 " #operator" %1" : "+r"(variable) : "i"(MARK_OF(field, SETTING_SIZE(field)))); \
    })

#else

/* native.c has these two functions. */
#define TABLE(packet, field) (native_tables(packet) + SETTING(packet, field))

#define SETTING(packet, field) ((__u64)gate_config(packet)->field)
#define APPLY_SETTING(packet, variable, operator, field) \
    ((variable) operator SETTING(packet, field))

#endif
