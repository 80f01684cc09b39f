#include "loader/datapath/settings.h"

#include <errno.h>
#include <gelf.h>
#include <linux/bpf.h>
#include <string.h>

#include "bpf/settings.h"

static uint64_t value_of(const char *field, size_t size)
{
    uint64_t value = 0;

    memcpy((char *)&value + (BYTE_ORDER == BIG_ENDIAN ? sizeof(value) - size : 0), field, size);
    return value;
}

static void patch(struct bpf_insn *instruction, const struct gate_config *config, int tables)
{
    uint32_t mark = (uint32_t)instruction->imm - SETTING_MARK;
    size_t size = mark >> SETTING_SIZE_SHIFT;
    uint64_t value = value_of((const char *)config + mark % (1U << SETTING_SIZE_SHIFT),
                              size ? size : sizeof(uint32_t));

    if (!size) {
        instruction->src_reg = BPF_PSEUDO_MAP_VALUE;
        value = value << 32 | (uint32_t)tables;
    }

    instruction->imm = (int32_t)(uint32_t)value;
    if (instruction->code == (BPF_LD | BPF_IMM | BPF_DW))
        instruction[1].imm = (int32_t)(uint32_t)(value >> 32);
    if (instruction->code == (BPF_ALU64 | BPF_MOV | BPF_K)) /* which would extend the sign */
        instruction->code = BPF_ALU | BPF_MOV | BPF_K;
}

int settings_patch(char *object, size_t size, const struct gate_config *config, int tables)
{
    struct gate_config settings = settings_completed(config);
    Elf *elf = elf_version(EV_CURRENT) == EV_NONE ? NULL : elf_memory(object, size);
    GElf_Shdr header;

    if (!elf)
        return -ENOEXEC;

    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        if (!gelf_getshdr(section, &header) || !(header.sh_flags & SHF_EXECINSTR))
            continue;

        struct bpf_insn *code = (void *)(object + header.sh_offset);

        for (size_t i = 0; i < header.sh_size / sizeof(*code); i++) {
            if ((uint32_t)code[i].imm >> 16 == SETTING_MARK >> 16)
                patch(&code[i], &settings, tables);
            i +=
                code[i].code == (BPF_LD | BPF_IMM | BPF_DW); /* its second half is no instruction */
        }
    }
    elf_end(elf);
    return 0;
}
