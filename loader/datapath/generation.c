#include "loader/datapath/generation.h"

#include <string.h>

#include "loader/datapath/coverage.h"
#include "loader/datapath/pins.h"
#include "policy/advice.h"

/* They stand for the two hooks of a link that has no gate, by enum tc_side. */
static const struct interface ungated[] = {{.job = JOB_EGRESS}, {.job = JOB_INGRESS}};

static bool is_ungated(const struct interface *interface)
{
    return interface == &ungated[TC_EGRESS] || interface == &ungated[TC_INGRESS];
}

/* A listener is at the other hook than its interface's gate, and hears the other direction. */
static struct gate_config config_of(const struct generation *generation,
                                    const struct interface *interface, enum program_kind kind)
{
    struct gate_config config = tables_config(&generation->tables, interface);

    if (kind == PROGRAM_LISTEN && is_ungated(interface)) {
        config.is_ungated = true;
        config.downlink = config.at_ingress;
        config.has_pinholes = false;
        config.sip_ports = 0;
    } else if (kind == PROGRAM_LISTEN) {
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
            loaded->config.is_ungated == config.is_ungated && loaded->config.word == config.word &&
            loaded->config.column == config.column && loaded->config.session == config.session &&
            memcmp(&loaded->config.pools, &config.pools, sizeof(config.pools)) == 0 &&
            (kind == PROGRAM_XDP || loaded->config.at_ingress == config.at_ingress))
            return &loaded->program;
    return NULL;
}

const struct program *generation_ungated_listener(const struct generation *generation,
                                                  enum tc_side side, bool raw_ip)
{
    return generation_program(generation, &ungated[side], PROGRAM_LISTEN, raw_ip);
}

/* Only a gate on egress has the far end right behind it. */
static enum arrivals arrivals_of(const struct instance *instance, const struct policy *policy,
                                 const struct interface *interface)
{
    if (policy_is_upf(policy) || is_ungated(interface) || interface->session != SESSION_IP)
        return ARRIVALS_NONE;
    if (instance->audit)
        return ARRIVALS_DNS;
    return policy->hangs_up && interface->job == JOB_EGRESS ? ARRIVALS_ALL : ARRIVALS_NONE;
}

static int load(const struct instance *instance, struct generation *generation,
                const struct interface *interface, enum program_kind kind, bool raw_ip,
                struct error *error)
{
    struct program_maps maps = {.lasting = &instance->maps, .tables = generation->map.fd};
    struct loaded_program loaded = {kind,
                                    config_of(generation, interface, kind),
                                    {0},
                                    {kind == PROGRAM_XDP ? interface->next : NULL, -1}};

    if (generation_program(generation, interface, kind, raw_ip))
        return 0;
    loaded.config.raw_ip = raw_ip;
    loaded.config.audit = instance->audit;
    loaded.config.finds_ip = raw_ip && generation->layering & LAYERING_TUNNEL;
    if (!instance->audit && !policy_is_upf(&generation->policy))
        loaded.config.own_priority = lasting_maps_own_priority(&instance->maps);
    loaded.config.holds_answers = kind == PROGRAM_LISTEN && loaded.config.own_priority &&
                                  generation->tables.hosts.count && !is_ungated(interface) &&
                                  !loaded.config.finds_ip;
    if (kind == PROGRAM_LISTEN)
        loaded.config.arrivals = (uint8_t)arrivals_of(instance, &generation->policy, interface);
    if (generation->layering & LAYERING_STACK && kind == PROGRAM_TC && !raw_ip &&
        interface->job == JOB_EGRESS)
        loaded.config.judged_mark = (uint8_t)(instance->id % UINT8_MAX + 1);
    TRY(loaded.chain.pin ? chain_load(&loaded.chain, &loaded.config, maps, &loaded.program, error)
                         : program_load(kind, &loaded.config, &maps, &loaded.program, error));
    vec_push(&generation->programs, loaded);
    return 0;
}

static int load_all(const struct instance *instance, struct generation *generation,
                    const struct interface *interface, struct error *error)
{
    TRY(load(instance, generation, interface, PROGRAM_TC, false, error));
    TRY(load(instance, generation, interface, PROGRAM_TC, true, error));
    if (policy_needs_listener(&generation->policy, interface) ||
        arrivals_of(instance, &generation->policy, interface)) {
        TRY(load(instance, generation, interface, PROGRAM_LISTEN, false, error));
        TRY(load(instance, generation, interface, PROGRAM_LISTEN, true, error));
    }
    return interface->job == JOB_INGRESS && interface->hook != CHOOSE_TC
               ? load(instance, generation, interface, PROGRAM_XDP, false, error)
               : 0;
}

static unsigned find_layering(const struct policy *policy)
{
    CLEANUP(links_free) link_list links = {0};
    struct error ignored; /* the gate asks for what it finds lacking */
    unsigned layering = 0;

    links_read(&links, &ignored);
    vec_each (link, &links) {
        const struct interface *entry = coverage_entry(policy, &links, link);

        layering |= entry ? coverage_layering(policy, &links, link, entry) : 0;
    }
    return layering;
}

static int fill(const struct instance *instance, struct generation *generation,
                const struct numbering *before, struct error *error)
{
    struct tables *tables = &generation->tables;

    TRY(policy_compile(&generation->policy, before, tables, error));
    policy_advise(&generation->policy, &generation->advice);
    if (instance->only_taps)
        TRY(tables_memory_make(tables->bytes, tables->roots.size, tables->size, &generation->map,
                               error));
    else
        TRY(tables_map_make(instance->name, tables->bytes, tables->roots.size, tables->size,
                            &generation->map, error));
    learned_open(&generation->learned, generation->map.memory, &tables->learned);
    memory_release(&tables->bytes);
    generation->layering = instance->layering | find_layering(&generation->policy);
    vec_each (interface, &generation->policy.interfaces) {
        if (interface->job != JOB_FEEDS)
            TRY(load_all(instance, generation, interface, error));
        if (interface->back)
            TRY(load_all(instance, generation, interface->back, error));
    }
    for (size_t side = 0;
         policy_learns_on_other_links(&generation->policy) && side < COUNT_OF(ungated); side++) {
        TRY(load(instance, generation, &ungated[side], PROGRAM_LISTEN, false, error));
        TRY(load(instance, generation, &ungated[side], PROGRAM_LISTEN, true, error));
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
        descriptor_release(&loaded->chain.array);
    }
    vec_free(&(*generation)->programs);
    learned_close(&(*generation)->learned);
    block_map_close(&(*generation)->map);
    tables_free(&(*generation)->tables);
    text_list_free(&(*generation)->advice);
    policy_free(&(*generation)->policy);
    memory_release(generation);
}

int generation_follow_next(const struct generation *generation, struct error *error)
{
    int worst = 0;

    vec_each (loaded, &generation->programs) {
        int result = loaded->chain.pin ? chain_follow(&loaded->chain, error) : 0;

        if (result == -EAGAIN)
            return result;
        worst = result < 0 ? result : worst;
    }
    return worst;
}

static bool has_next(const struct generation *generation, const char *pin)
{
    vec_each (loaded, &generation->programs)
        if (loaded->chain.pin && strcmp(loaded->chain.pin, pin) == 0)
            return true;
    return false;
}

/* A slip of the pen in a reload must not take the UPF's program off the hook. */
int generation_check_next(const struct generation *generation, const struct generation *before,
                          struct error *error)
{
    vec_each (loaded, &generation->programs)
        if (loaded->chain.pin && !chain_next_id(loaded->chain.array) &&
            !has_next(before, loaded->chain.pin))
            return fail(error, EINVAL, "next: cannot open the pinned program %s: %s",
                        loaded->chain.pin, strerror(ENOENT));
    return 0;
}

static int pin_programs(const struct generation *generation, const char *pins, const char *start,
                        struct error *error)
{
    vec_each (loaded, &generation->programs) {
        AUTO_FREE char *name = text_format("%s%u", start, loaded->program.id);
        AUTO_FREE char *array = text_format("%s-next", name);

        TRY(pins_put(pins, name, loaded->program.fd, error));
        if (loaded->chain.pin)
            TRY(pins_put(pins, array, loaded->chain.array, error));
    }
    return 0;
}

int generation_hold(const struct generation *generation, const char *pins, struct error *error)
{
    return pin_programs(generation, pins, PIN_COMING PIN_PROGRAM, error);
}

int generation_pin(const struct generation *generation, const char *pins, struct error *error)
{
    if (policy_only_taps(&generation->policy))
        return 0;
    TRY(pins_put(pins, "tables", generation->map.fd, error));
    pins_remove(pins, PIN_PROGRAM);
    TRY(pin_programs(generation, pins, PIN_PROGRAM, error));
    pins_remove(pins, PIN_COMING);
    return 0;
}
