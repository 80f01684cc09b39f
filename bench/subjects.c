#include "bench/subjects.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "bench/calls.h"
#include "policy/read.h"
#include "policy/route_table.h"

/* xdp-filter's flag for "match the destination". */
#define XDP_FILTER_DESTINATION 2

static int load_object(const char *path, struct bpf_object **object, struct error *error)
{
    struct bpf_map *map;

    *object = bpf_object__open(path);
    if (!*object)
        return fail_errno(error, "cannot open %s", path);
    for (map = NULL; (map = bpf_object__next_map(*object, map));)
        bpf_map__set_pin_path(map, NULL);
    return bpf_object__load(*object) < 0 ? fail_errno(error, "cannot load %s", path) : 0;
}

static int program_named(const struct bpf_object *object, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

/* xdp-filter has no prefixes, so it gets one address of each flow, and the ones that should pass.
 */
static int allow_address(const struct subjects *subjects, const struct prefix *remote,
                         struct error *error)
{
    size_t cpus = (size_t)libbpf_num_possible_cpus();
    AUTO_FREE uint64_t *flags = memory_zeroed(cpus, sizeof(*flags));
    int map = bpf_object__find_map_fd_by_name(subjects->peer,
                                              remote->ipv6 ? "filter_ipv6" : "filter_ipv4");
    struct prefix address = *remote;

    address.bytes[remote->ipv6 ? 15 : 3] |= !prefix_is_address(remote);
    for (size_t cpu = 0; cpu < cpus; cpu++)
        flags[cpu] = XDP_FILTER_DESTINATION;
    return bpf_map_update_elem(map, address.bytes, flags, BPF_ANY) < 0
               ? fail_errno(error, "cannot fill xdp-filter's map")
               : 0;
}

static int fill_peer(const struct subjects *subjects, struct error *error)
{
    static const char *const relays[] = {FIRST_RELAY, FIRST_RELAY_IPV6};
    struct prefix relay;

    vec_each (service, &subjects->generation->policy.services)
        vec_each (flow, &service->flows)
            vec_each (remote, &flow->remote)
                TRY(allow_address(subjects, remote, error));
    for (size_t i = 0; i < COUNT_OF(relays); i++) {
        TRY(prefix_parse(relays[i], &relay, error));
        TRY(allow_address(subjects, &relay, error));
    }
    return 0;
}

static int load_early(struct subjects *subjects, const struct interface *fed, struct error *error)
{
    struct gate_config config = tables_config(&subjects->generation->tables, fed);
    struct route_table table;
    route_list routes = {0};

    vec_push(&routes, (struct route){{{0}, 0, false}, 0, WAY_GATED});
    vec_push(&routes, (struct route){{{0}, 0, true}, 0, WAY_GATED});
    vec_push(&routes, (struct route){{{192, 168, 1}, 24, false}, 0, WAY_OTHER});
    vec_push(&routes, (struct route){{{0xfd}, 64, true}, 0, WAY_OTHER});
    route_table_build(&routes, &table);
    vec_free(&routes);

    AUTO_FREE uint8_t *bytes = table.bytes;

    config.routes = table.roots;
    config.mac[0] = 2; /* where the test packets are addressed */
    config.mac[5] = 1;
    TRY(tables_map_make("routes", bytes, table.roots.size, table.roots.size + TABLES_SLACK,
                        &subjects->routes, error));
    tables_map_set_word(&subjects->routes, 1);

    struct program_maps maps = {.lasting = &subjects->instance.maps,
                                .tables = subjects->generation->map.fd,
                                .routes = subjects->routes.fd};

    return program_load(PROGRAM_EARLY, &config, &maps, &subjects->early, error);
}

int subjects_load(struct subjects *subjects, const char *policy_path, const char *baselines,
                  const char *xdp_filter, uint32_t calls, struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};
    struct interface gated;

    *subjects = (struct subjects){
        .instance = instance_named("bench"), .routes = NO_BLOCK_MAP, .early.fd = -1};
    TRY(policy_read(policy_path, &policy, error));
    TRY(policy_interface_for_dnn(&policy, NULL, &gated, error));
    if (calls)
        policy.ims.max_dialogs = policy.ims.max_dialogs_per_device = calls;
    TRY(lasting_maps_open(NULL, &subjects->instance.maps, error));
    TRY(generation_make(&subjects->instance, &policy, NULL, &subjects->generation, error));
    TRY(load_early(subjects, &gated, error));
    TRY(load_object(baselines, &subjects->baselines, error));
    TRY(load_object(xdp_filter, &subjects->peer, error));
    TRY(calls_set_up(subjects->generation, calls, error));
    TRY(fill_peer(subjects, error));

    const struct program *xdp =
        generation_program(subjects->generation, &gated, PROGRAM_XDP, false);

    if (!xdp)
        return fail(error, EINVAL, "%s needs an \"uplink: ingress\" interface like its first",
                    policy_path);
    subjects->xdp = xdp->fd;
    subjects->tc = generation_program(subjects->generation, &gated, PROGRAM_TC, false)->fd;
    subjects->empty_xdp = program_named(subjects->baselines, "empty_xdp");
    subjects->empty_tc = program_named(subjects->baselines, "empty_tc");
    subjects->xdp_filter = program_named(subjects->peer, "xdpfilt_dny_all");
    return 0;
}

void subjects_free(struct subjects *subjects)
{
    bpf_object__close(subjects->baselines);
    bpf_object__close(subjects->peer);
    descriptor_release(&subjects->early.fd);
    block_map_close(&subjects->routes);
    generation_free(&subjects->generation);
    lasting_maps_close(&subjects->instance.maps);
}
