#include "bench/packet/subjects.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/file.h"
#include "base/json.h"
#include "bench/packet/calls.h"
#include "loader/offline/replay.h"
#include "loader/report/counters.h"
#include "policy/compile/route_table.h"
#include "policy/read.h"

static size_t entry_size(const struct bpf_map *map)
{
    bool is_per_cpu = bpf_map__type(map) == BPF_MAP_TYPE_PERCPU_HASH;

    return bpf_map__key_size(map) +
           bpf_map__value_size(map) * (is_per_cpu ? (size_t)libbpf_num_possible_cpus() : 1);
}

/* Before the object is loaded it makes room, and afterwards it fills. */
static int fill_maps(const struct bpf_object *object, const json_t *fills, bool is_loaded,
                     struct error *error)
{
    for (struct bpf_map *map = NULL; (map = bpf_object__next_map(object, map));) {
        CLEANUP(byte_list_free) byte_list bytes = {0};
        const char *path = json_member(fills, bpf_map__name(map));

        if (!is_loaded)
            bpf_map__set_pin_path(map, NULL);
        if (!*path)
            continue;
        TRY(file_read(path, INT32_MAX, &bytes, error));
        if (!is_loaded && bytes.count / entry_size(map) > bpf_map__max_entries(map))
            bpf_map__set_max_entries(map, (uint32_t)(bytes.count / entry_size(map)));
        for (size_t at = 0; is_loaded && at < bytes.count; at += entry_size(map))
            if (bpf_map_update_elem(bpf_map__fd(map), bytes.at + at,
                                    bytes.at + at + bpf_map__key_size(map), BPF_ANY) < 0)
                return fail_errno(error, "cannot fill %s", bpf_map__name(map));
    }
    return 0;
}

/* `fills` gives some maps a file of keys and values. */
static int load_object(struct subjects *subjects, const char *path, const json_t *fills,
                       struct bpf_object **object, struct error *error)
{
    *object = bpf_object__open(path);
    if (!*object)
        return fail_errno(error, "cannot open %s", path);
    vec_push(&subjects->objects, *object);

    /* A tail call joins only programs that agree on this. */
    for (struct bpf_program *program = NULL;
         (program = bpf_object__next_program(*object, program));)
        if (bpf_program__type(program) == BPF_PROG_TYPE_XDP)
            bpf_program__set_flags(program, BPF_F_XDP_HAS_FRAGS);
    TRY(fill_maps(*object, fills, false, error));
    if (bpf_object__load(*object) < 0)
        return fail_errno(error, "cannot load %s", path);
    return fill_maps(*object, fills, true, error);
}

static int add_baseline(struct subjects *subjects, const json_t *baseline, struct error *error)
{
    struct bpf_object *object;

    TRY(load_object(subjects, json_member(baseline, "object"), json_object_get(baseline, "fills"),
                    &object, error));

    struct bpf_program *program =
        bpf_object__find_program_by_name(object, json_member(baseline, "program"));

    if (!program)
        return fail(error, EINVAL, "there is no program %s", json_member(baseline, "program"));
    vec_push(&subjects->all,
             (struct subject){json_member(baseline, "name"), bpf_program__fd(program), false,
                              bpf_object__find_map_fd_by_name(object, "xdp_stats_map"), 0,
                              XDP_PASS});
    return 0;
}

/* A program that another process holds in the kernel. */
static int add_loaded(struct subjects *subjects, const json_t *loaded, struct error *error)
{
    int program = bpf_prog_get_fd_by_id((uint32_t)json_count(loaded, "program"));
    int stats = bpf_map_get_fd_by_id((uint32_t)json_count(loaded, "counters"));

    vec_push(&subjects->descriptors, program);
    vec_push(&subjects->descriptors, stats);
    if (program < 0 || stats < 0)
        return fail_errno(error, "cannot find %s", json_member(loaded, "name"));
    vec_push(&subjects->all, (struct subject){json_member(loaded, "name"), program,
                                              json_is_true(json_object_get(loaded, "is_tc")), stats,
                                              0, (uint32_t)json_count(loaded, "first_pass")});
    return 0;
}

static int add_gate(struct subjects *subjects, const char *name, enum program_kind kind,
                    const struct gate_config *config, struct error *error)
{
    struct program_maps maps = {.lasting = &subjects->instance.maps,
                                .tables = subjects->generation->map.fd,
                                .routes = subjects->routes.fd};
    struct program program;

    TRY(program_load(kind, config, &maps, &program, error));
    vec_push(&subjects->descriptors, program.fd);
    vec_push(&subjects->all,
             (struct subject){name, program.fd, kind == PROGRAM_TC || kind == PROGRAM_LISTEN, -1,
                              program.verified_instructions, 0});
    return 0;
}

/* For the direction that has no gate: a gateway's downlink arrives, and a UPF's uplink leaves. */
static int add_listener(struct subjects *subjects, struct gate_config config, struct error *error)
{
    config.at_ingress = config.downlink = !policy_is_upf(&subjects->generation->policy);
    return add_gate(subjects, "TC, listener", PROGRAM_LISTEN, &config, error);
}

static int add_early(struct subjects *subjects, struct gate_config config, struct error *error)
{
    route_list routes = {0};

    TRY(tables_map_make("routes", (const uint8_t *)"", 0, sizeof(struct route_trie),
                        &subjects->routes, error));

    struct route_trie *trie = subjects->routes.memory;

    vec_push(&routes, (struct route){{{0}, 0, false}, 0, WAY_GATED});
    vec_push(&routes, (struct route){{{0}, 0, true}, 0, WAY_GATED});
    vec_push(&routes, (struct route){{{192, 168, 1}, 24, false}, 0, WAY_OTHER});
    vec_push(&routes, (struct route){{{0xfd}, 64, true}, 0, WAY_OTHER});
    route_trie_fill(trie, &routes);
    vec_free(&routes);
    trie->lease = UINT64_MAX;
    config.mac[0] = 2; /* where the frames are addressed */
    config.mac[5] = 1;
    return add_gate(subjects, "Early drop", PROGRAM_EARLY, &config, error);
}

static int add_raw_ip(struct subjects *subjects, struct gate_config config, struct error *error)
{
    config.raw_ip = true;
    TRY(add_gate(subjects, "TC, raw IP", PROGRAM_TC, &config, error));
    config.finds_ip = true;
    TRY(add_gate(subjects, "TC, on a tunnel", PROGRAM_TC, &config, error));
    return add_gate(subjects, "TC, listener on a tunnel", PROGRAM_LISTEN, &config, error);
}

static int add_gateway(struct subjects *subjects, const json_t *job, struct error *error)
{
    struct generation *generation = subjects->generation;
    struct interface gated;

    TRY(policy_interface_for_dnn(&generation->policy, NULL, &gated, error));

    struct gate_config config = tables_config(&generation->tables, &gated);

    TRY(add_gate(subjects, "XDP", PROGRAM_XDP, &config, error));
    TRY(add_gate(subjects, "TC", PROGRAM_TC, &config, error));
    TRY(add_early(subjects, config, error));
    TRY(add_listener(subjects, config, error));
    if (json_is_true(json_object_get(job, "every_variant"))) {
        struct gate_config stacked = config;

        stacked.judged_mark = 1;
        TRY(add_gate(subjects, "TC, stacked", PROGRAM_TC, &stacked, error));
        TRY(add_raw_ip(subjects, config, error));
    }
    return calls_set_up(generation, (uint32_t)json_count(job, "calls"), error);
}

/* As the daemon has them with `gate: both`: it arrives on N3, and leaves by N6. */
static int add_uplink(struct subjects *subjects, struct error *error)
{
    const struct tables *tables = &subjects->generation->tables;
    struct interface n3 = {.side = SIDE_N3, .directions = GATES_UPLINK, .job = JOB_INGRESS};
    struct interface n6 = {.side = SIDE_N6, .directions = GATES_UPLINK};
    struct gate_config tunnelled = tables_config(tables, &n3);
    struct gate_config plain = tables_config(tables, &n6);

    TRY(add_gate(subjects, "XDP, uplink in GTP-U", PROGRAM_XDP, &tunnelled, error));
    return add_gate(subjects, "TC, uplink", PROGRAM_TC, &plain, error);
}

static int add_upf(struct subjects *subjects, const json_t *job, struct error *error)
{
    struct generation *generation = subjects->generation;
    bool every_variant = json_is_true(json_object_get(job, "every_variant"));
    uint8_t directions = GATES_DOWNLINK | (every_variant ? GATES_UPLINK : 0);
    struct interface n6 = {.side = SIDE_N6, .directions = directions};
    struct interface n3 = {.side = SIDE_N3, .directions = directions};
    struct gate_config plain = tables_config(&generation->tables, &n6);
    struct gate_config tunnelled = tables_config(&generation->tables, &n3);
    struct ruleset ruleset = generation_ruleset(generation);

    addresses_attach(&subjects->sessions.addresses, &ruleset);
    TRY(add_gate(subjects, "XDP", PROGRAM_XDP, &plain, error));
    TRY(add_gate(subjects, "TC", PROGRAM_TC, &plain, error));
    TRY(add_gate(subjects, "XDP, GTP-U", PROGRAM_XDP, &tunnelled, error));
    TRY(add_gate(subjects, "TC, GTP-U", PROGRAM_TC, &tunnelled, error));
    TRY(add_listener(subjects, plain, error));
    tunnelled.raw_ip = tunnelled.finds_ip = true;
    if (every_variant)
        TRY(add_gate(subjects, "TC, GTP-U on a tunnel", PROGRAM_TC, &tunnelled, error));
    if (every_variant)
        TRY(add_raw_ip(subjects, plain, error));
    else if (generation->policy.upf.gates_uplink)
        TRY(add_uplink(subjects, error));
    return *json_member(job, "sessions")
               ? replay_load_sessions(&subjects->sessions, json_member(job, "sessions"), error)
               : 0;
}

int subjects_load(struct subjects *subjects, const json_t *job, struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};
    uint32_t calls = (uint32_t)json_count(job, "calls");

    *subjects = (struct subjects){.instance = instance_named("bench"), .routes = NO_BLOCK_MAP};
    sessions_init(&subjects->sessions);
    TRY(policy_read(json_member(job, "policy"), &policy, error));
    policy.upf.watches_uplink =
        policy_is_upf(&policy) && (json_is_true(json_object_get(job, "every_variant")) ||
                                   json_is_true(json_object_get(job, "watches")));
    if (calls)
        policy.ims.max_dialogs = policy.ims.max_dialogs_per_device = calls;
    TRY(lasting_maps_open(NULL, &subjects->instance.maps, error));
    TRY(generation_make(&subjects->instance, &policy, NULL, &subjects->generation, error));
    TRY(policy_is_upf(&subjects->generation->policy) ? add_upf(subjects, job, error)
                                                     : add_gateway(subjects, job, error));
    json_each (baseline, job, "baselines")
        TRY(add_baseline(subjects, baseline, error));
    json_each (loaded, job, "loaded")
        TRY(add_loaded(subjects, loaded, error));
    return 0;
}

void subjects_free(struct subjects *subjects)
{
    vec_each (object, &subjects->objects)
        bpf_object__close(*object);
    vec_each (descriptor, &subjects->descriptors)
        descriptor_release(descriptor);
    vec_free(&subjects->objects);
    vec_free(&subjects->descriptors);
    vec_free(&subjects->all);
    sessions_free(&subjects->sessions);
    block_map_close(&subjects->routes);
    generation_free(&subjects->generation);
    lasting_maps_close(&subjects->instance.maps);
}
