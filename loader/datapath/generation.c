#include "loader/datapath/generation.h"

#include <stdio.h>
#include <string.h>

#include "loader/datapath/chain.h"
#include "loader/datapath/pins.h"
#include "policy/advice.h"

struct instance instance_named(const char *identity)
{
    struct instance instance = {
        .id = (uint32_t)(text_fingerprint(identity, strlen(identity)) & 0xfffffff),
        .maps = NO_LASTING_MAPS,
    };

    snprintf(instance.name, sizeof(instance.name), "dataoff_%07x", instance.id & 0xfffffff);
    return instance;
}

/* A listener is at the other hook than its interface's gate, and hears the other direction. */
static struct gate_config config_of(const struct generation *generation,
                                    const struct interface *interface, enum program_kind kind)
{
    struct gate_config config = tables_config(&generation->tables, interface);

    if (kind == PROGRAM_LISTEN) {
        config.at_ingress = !config.at_ingress;
        config.downlink = !policy_is_upf(&generation->policy);
    }
    return config;
}

const struct program *generation_program(const struct generation *generation,
                                         const struct interface *interface, enum program_kind kind,
                                         bool raw_ip)
{
    struct gate_config config = config_of(generation, interface, kind);

    vec_each (loaded, &generation->programs)
        if (loaded->kind == kind && loaded->config.raw_ip == raw_ip &&
            loaded->config.column == config.column && loaded->config.session == config.session &&
            memcmp(&loaded->config.pools, &config.pools, sizeof(config.pools)) == 0 &&
            (kind == PROGRAM_XDP || loaded->config.at_ingress == config.at_ingress))
            return &loaded->program;
    return NULL;
}

static int load(const struct instance *instance, struct generation *generation,
                const struct interface *interface, enum program_kind kind, bool raw_ip,
                struct error *error)
{
    struct program_maps maps = {.lasting = &instance->maps, .tables = generation->map.fd};
    struct loaded_program loaded = {
        kind, config_of(generation, interface, kind), {0}, -1, interface->next};

    if (generation_program(generation, interface, kind, raw_ip))
        return 0;
    loaded.config.raw_ip = raw_ip;
    loaded.config.audit = instance->audit;
    TRY(kind == PROGRAM_XDP && interface->next
            ? chain_load(interface->next, &loaded.config, maps, &loaded.program, &loaded.next,
                         error)
            : program_load(kind, &loaded.config, &maps, &loaded.program, error));
    vec_push(&generation->programs, loaded);
    return 0;
}

static int load_all(const struct instance *instance, struct generation *generation,
                    const struct interface *interface, struct error *error)
{
    TRY(load(instance, generation, interface, PROGRAM_TC, false, error));
    TRY(load(instance, generation, interface, PROGRAM_TC, true, error));
    if (policy_needs_listener(&generation->policy, interface)) {
        TRY(load(instance, generation, interface, PROGRAM_LISTEN, false, error));
        TRY(load(instance, generation, interface, PROGRAM_LISTEN, true, error));
    }
    return interface->job == JOB_INGRESS && interface->hook != CHOOSE_TC
               ? load(instance, generation, interface, PROGRAM_XDP, false, error)
               : 0;
}

static int fill(const struct instance *instance, struct generation *generation,
                const struct numbering *before, struct error *error)
{
    struct tables *tables = &generation->tables;

    TRY(policy_compile(&generation->policy, before, tables, error));
    policy_advise(&generation->policy, &generation->advice);
    TRY(tables_map_make(instance->name, tables->bytes, tables->roots.size, tables->size,
                        &generation->map, error));
    learned_open(&generation->learned, generation->map.memory, &tables->learned);
    memory_release(&tables->bytes);
    vec_each (interface, &generation->policy.interfaces) {
        if (interface->job != JOB_FEEDS)
            TRY(load_all(instance, generation, interface, error));
        if (interface->back)
            TRY(load_all(instance, generation, interface->back, error));
    }
    return 0;
}

int generation_make(const struct instance *instance, struct policy *policy,
                    const struct numbering *before, struct generation **generation,
                    struct error *error)
{
    *generation = memory_zeroed(1, sizeof(**generation));
    (*generation)->policy = *policy;
    (*generation)->map = NO_BLOCK_MAP;
    *policy = (struct policy){0};

    int result = fill(instance, *generation, before, error);

    if (result < 0)
        generation_free(generation);
    return result;
}

void generation_free(struct generation **generation)
{
    if (!*generation)
        return;
    vec_each (loaded, &(*generation)->programs) {
        descriptor_release(&loaded->program.fd);
        descriptor_release(&loaded->next);
    }
    vec_free(&(*generation)->programs);
    learned_close(&(*generation)->learned);
    block_map_close(&(*generation)->map);
    tables_free(&(*generation)->tables);
    text_list_free(&(*generation)->advice);
    policy_free(&(*generation)->policy);
    memory_release(generation);
}

bool generation_is_current(const struct generation *generation)
{
    vec_each (loaded, &generation->programs)
        if (loaded->next >= 0 && !chain_is_current(loaded->pinned_next, loaded->next))
            return false;
    return true;
}

int generation_hold(const struct generation *generation, const char *pins, struct error *error)
{
    vec_each (loaded, &generation->programs) {
        AUTO_FREE char *name = text_format("coming-%u", loaded->program.id);

        if (loaded->next >= 0)
            TRY(pins_put(pins, name, loaded->next, error));
    }
    return 0;
}

int generation_pin(const struct generation *generation, const char *pins, struct error *error)
{
    TRY(pins_put(pins, "tables", generation->map.fd, error));
    pins_remove(pins, "program-");
    for (size_t i = 0; i < generation->programs.count; i++) {
        AUTO_FREE char *name = text_format("program-%zu", i);
        AUTO_FREE char *array = text_format("%s-next", name);

        TRY(pins_put(pins, name, generation->programs.at[i].program.fd, error));
        if (generation->programs.at[i].next >= 0)
            TRY(pins_put(pins, array, generation->programs.at[i].next, error));
    }
    pins_remove(pins, "coming-");
    return 0;
}
