/* The cost of a packet on a UPF, with another subscriber in each, beside a plain hash look-up. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "bench/feed.h"
#include "bench/timing.h"
#include "loader/gate/generation.h"
#include "loader/upf/sessions.h"
#include "policy/read.h"

enum subject {
    ON_N6,
    IN_GTPU,
    PLAIN_HASH,
    EMPTY,
};

static const struct work {
    uint32_t sessions;
    uint32_t one_in; /* has mobile data off */
    const char *target;
} works[] = {{100000, 100, "1.5"}, {100000, 1, "2.5"}, {1000000, 100, "1.5"}, {1000000, 1, "2.5"}};

struct rig {
    struct instance instance;
    struct generation *generation;
    struct sessions sessions;
    struct bpf_object *object;
    int programs[EMPTY + 1];
    struct feed feed;
    uint64_t expected_drops;
    uint64_t expected_passes;
};

static void rig_free(struct rig *rig)
{
    descriptor_release(&rig->programs[ON_N6]);
    descriptor_release(&rig->programs[IN_GTPU]);
    bpf_object__close(rig->object);
    sessions_free(&rig->sessions);
    generation_free(&rig->generation);
    lasting_maps_close(&rig->instance.maps);
}

static int map_named(const struct rig *rig, const char *name)
{
    return bpf_object__find_map_fd_by_name(rig->object, name);
}

static int program_named(const struct rig *rig, const char *name)
{
    return bpf_program__fd(bpf_object__find_program_by_name(rig->object, name));
}

static int rig_load(struct rig *rig, const char *policy_path, const char *object,
                    struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};

    TRY(policy_read(policy_path, &policy, error));
    TRY(lasting_maps_open(NULL, &rig->instance.maps, error));
    TRY(generation_make(&rig->instance, &policy, NULL, &rig->generation, error));

    struct generation *generation = rig->generation;
    struct program_maps maps = {.lasting = &rig->instance.maps, .tables = generation->map.fd};

    sessions_attach(&rig->sessions, &generation->policy, &generation->tables, &generation->learned,
                    generation->map.memory);
    for (enum subject subject = ON_N6; subject <= IN_GTPU; subject++) {
        struct gate_config config = tables_config(
            &generation->tables, &(struct interface){.side = subject == ON_N6 ? SIDE_N6 : SIDE_N3,
                                                     .directions = GATES_DOWNLINK});
        struct program program;

        TRY(program_load(PROGRAM_XDP, &config, &maps, &program, error));
        rig->programs[subject] = program.fd;
    }
    rig->object = bpf_object__open(object);
    if (!rig->object || bpf_object__load(rig->object) < 0)
        return fail_errno(error, "cannot load %s", object);
    rig->programs[PLAIN_HASH] = program_named(rig, "plain_hash");
    rig->programs[EMPTY] = program_named(rig, "empty");
    return 0;
}

static int fill(struct rig *rig, const struct work *work, struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    int statuses = map_named(rig, "statuses");
    struct session_form form;
    size_t fault;

    session_form_start(&form, "");
    for (uint32_t number = 0; number < work->sessions; number++) {
        uint32_t address = htonl(FEED_FIRST_ADDRESS + number);

        snprintf(form.id, sizeof(form.id), "%u", number);
        form.ipv4 = prefix_of_address(&address, false);
        form.settings.active = number % work->one_in == 0;
        vec_push(&changes, session_pack(&form));
        if (bpf_map_update_elem(statuses, &address, &(uint32_t){form.settings.active}, BPF_ANY) < 0)
            return fail_errno(error, "cannot fill the hash");
    }
    TRY(sessions_plan(&rig->sessions, &changes, &fault, error));
    sessions_apply(&rig->sessions, &changes);
    return 0;
}

/* From a web server; in GTP-U, with the PDU session container that 5G adds. */
static struct bytes frame_for(bool tunnelled, uint32_t *address_at)
{
    static const uint8_t gtpu[] = {0x34, 0xff, 0, 58, 0, 0, 0, 7, 0, 0, 0, 0x85, 1, 0, 5, 0};
    struct bytes inner = ip_packet(&(struct packet_plan){.from = "203.0.113.200",
                                                         .to = "10.64.0.0",
                                                         .protocol = IPPROTO_TCP,
                                                         .from_port = 443,
                                                         .to_port = 40000,
                                                         .payload = 10});
    struct bytes packet = {0};

    if (tunnelled) {
        packet = ip_packet(&(struct packet_plan){.from = "172.16.0.1",
                                                 .to = "172.16.0.2",
                                                 .protocol = IPPROTO_UDP,
                                                 .from_port = PORT_GTPU,
                                                 .to_port = PORT_GTPU,
                                                 .payload = (uint16_t)(sizeof(gtpu) + inner.size)});
        packet.size = IPV4_SIZE + UDP_SIZE;
        bytes_add(&packet, gtpu, sizeof(gtpu));
    }
    *address_at = (uint32_t)(ETHERNET_SIZE + packet.size + IPV4_DESTINATION);
    bytes_add(&packet, inner.at, inner.size);
    return ethernet_frame(&packet, 0, 0);
}

static int time_subject(struct rig *rig, const struct work *work, enum subject subject, double *ns,
                        struct error *error)
{
    struct bytes frame = frame_for(subject == IN_GTPU, &rig->feed.address_at);
    uint64_t drops = 0;
    bool is_off = false;

    rig->feed.sessions = work->sessions;
    if (bpf_map_update_elem(map_named(rig, ".bss"), &(uint32_t){0}, &rig->feed, BPF_ANY) < 0 ||
        bpf_map_update_elem(map_named(rig, "subject"), &(uint32_t){0}, &rig->programs[subject],
                            BPF_ANY) < 0)
        return fail_errno(error, "cannot set the program in front up");
    for (int i = 0; i < REPEAT; i++) {
        is_off = feed_next(&rig->feed) % work->one_in == 0;
        drops += is_off;
    }
    if (subject <= IN_GTPU) {
        rig->expected_drops += drops;
        rig->expected_passes += REPEAT - drops;
    }
    return time_program(program_named(rig, "in_front"), &frame,
                        is_off && subject != EMPTY ? XDP_DROP : XDP_PASS, ns, error);
}

static int measure(struct rig *rig, const struct work *work, uint64_t rounds, struct error *error)
{
    sample_list ratios[EMPTY] = {0};
    struct counter totals[OUTCOME_LIMIT];

    TRY(fill(rig, work, error));
    for (uint64_t round = 0; round < rounds; round++) {
        for (enum subject subject = ON_N6; subject < EMPTY; subject++) {
            double before;
            double during;
            double after;

            TRY(time_subject(rig, work, EMPTY, &before, error));
            TRY(time_subject(rig, work, subject, &during, error));
            TRY(time_subject(rig, work, EMPTY, &after, error));
            vec_push(&ratios[subject], 2 * during / (before + after));
        }
    }
    printf("| %u | %u%% | %s |", work->sessions, 100 / work->one_in, work->target);
    for (enum subject subject = ON_N6; subject < EMPTY; subject++)
        print_cell(&ratios[subject]);
    putchar('\n');
    TRY(counters_read(rig->instance.maps.counters, totals, error));
    return totals[CODE_NOT_EXEMPT].packets == rig->expected_drops &&
                   totals[CODE_INACTIVE].packets == rig->expected_passes
               ? 0
               : fail(error, EIO, "the gate's counters differ from what was fed");
}

static int run(int argc, char **argv, struct error *error)
{
    CLEANUP(rig_free) struct rig rig = {.instance = instance_named("bench"), .programs = {-1, -1}};
    uint64_t rounds;

    if (argc != 4 || !text_to_number(argv[3], 10000, &rounds) || !rounds)
        return fail(error, EINVAL, "usage: subscribers POLICY FEED.bpf.o ROUNDS");
    stay_on_this_cpu();
    sessions_init(&rig.sessions);
    TRY(rig_load(&rig, argv[1], argv[2], error));
    puts("| Sessions | Data off | Target | N6 | In GTP-U | A plain hash "
         "|\n|---|---|---|---|---|---|");
    for (size_t row = 0; row < (rounds > 1 ? COUNT_OF(works) : 2); row++)
        TRY(measure(&rig, &works[row], rounds, error));
    return 0;
}

int main(int argc, char **argv)
{
    struct error error;

    if (run(argc, argv, &error) == 0)
        return 0;
    log_line("%s", error.message);
    return 1;
}
