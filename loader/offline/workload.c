#include "loader/offline/workload.h"

#include "bpf/wire.h"
#include "loader/offline/probe.h"

#define USUALLY_KEPT 128
#define FIRST_DYNAMIC_PORT 32768
#define FIRST_USER_PORT 1024
#define GTPU_PORT 2152

/* A frame is padded to the next of these. XDP asks for the length from 1,024 bytes on. */
static const uint32_t lengths[] = {USUALLY_KEPT, 1023, BATCH_MAX_LENGTH};

void workload_free(struct workload *workload)
{
    vec_each (batch, &workload->batches)
        byte_list_free(&batch->frames);
    vec_free(&workload->batches);
}

static uint32_t judge_padded(const void *bytes, const struct batch *shape,
                             const struct native_gate *gate)
{
    uint8_t frame[BATCH_MAX_LENGTH];

    memcpy(frame, bytes, shape->kept);
    memset(frame + shape->kept, 0, shape->length - shape->kept);
    return native_classify(gate, &(struct native_frame){frame, shape->length, shape->length, 0});
}

uint32_t batch_judge(const struct batch *batch, uint32_t number, const struct native_gate *gate)
{
    return judge_padded(batch->frames.at + (size_t)number * batch->kept, batch, gate);
}

static struct batch *batch_like(struct workload *workload, const struct batch *shape)
{
    vec_each (batch, &workload->batches)
        if (batch->kept == shape->kept && batch->length == shape->length)
            return batch;
    vec_push(&workload->batches, *shape);
    return &workload->batches.at[workload->batches.count - 1];
}

/* Keeps as little of the frame as gives the same outcome, since the feed must copy all of that. */
static bool add_captured(struct workload *workload, const struct frame *frame,
                         const struct native_gate *gate)
{
    uint8_t start[BATCH_MAX_KEPT] = {0};
    struct batch shape = {.ip_at = ETHERNET_SIZE};
    uint32_t outcome = native_classify(
        gate, &(struct native_frame){frame->data, frame->captured, frame->length, 0});

    for (size_t i = COUNT_OF(lengths); i-- && frame->length <= lengths[i];)
        shape.length = lengths[i];
    if (!frame->captured)
        return false;
    memcpy(start, frame->data, frame->captured < sizeof(start) ? frame->captured : sizeof(start));
    for (shape.kept = USUALLY_KEPT; shape.kept <= BATCH_MAX_KEPT && shape.kept <= shape.length;
         shape.kept *= 2) {
        if (judge_padded(start, &shape, gate) == outcome) {
            byte_list_add(&batch_like(workload, &shape)->frames, start, shape.kept);
            return true;
        }
    }
    return false;
}

int workload_from_capture(struct replay *replay, struct workload *workload, struct error *error)
{
    struct playback *playback = &replay->playback;
    int result;

    workload->name = "capture";
    while ((result = playback_next(playback, error)) > 0 &&
           workload->frames < WORKLOAD_MAX_FRAMES) {
        if (playback->inner.kind == FRAME_PACKET && !playback->is_copy &&
            !playback_is_foreign(playback)) {
            bool is_added =
                add_captured(workload, &playback->inner.frame, &replay->gate->engine.native);

            workload->frames += is_added;
            workload->left_out += !is_added;
        }
        TRY(replay_judge(replay, error));
    }
    TRY(result);
    workload->has_more = result > 0;
    return 0;
}

struct destination {
    const struct flow *flow;
    const struct prefix *prefix; /* NULL: any address */
};

struct generator {
    const struct policy *policy;
    bool ipv6;
    VEC(struct destination) destinations;
    VEC(const struct prefix *) pools;
    unsigned short state[3]; /* fixed, so that every run has the same frames */
};

static uint32_t below(struct generator *generator, uint64_t limit)
{
    return (uint32_t)((uint32_t)jrand48(generator->state) * limit >> 32);
}

static uint32_t number_in(struct generator *generator, const range_list *ranges,
                          struct range otherwise)
{
    struct range range = ranges->count ? ranges->at[below(generator, ranges->count)] : otherwise;

    return range.first + below(generator, range.last - range.first + 1ULL);
}

static struct prefix address_in(struct generator *generator, const struct prefix *prefix)
{
    uint8_t bytes[sizeof(prefix->bytes)];

    for (unsigned at = 0; at < sizeof(bytes); at++) {
        unsigned fixed = prefix->length > 8 * at ? prefix->length - 8 * at : 0;
        uint32_t spare = fixed < 8 ? below(generator, 256) >> fixed : 0;

        bytes[at] = (uint8_t)(prefix->bytes[at] | spare);
    }
    return prefix_of_address(bytes, prefix->ipv6);
}

/* In IPv6, within 2000::/3; in IPv4, below the multicast addresses. */
static struct prefix any_address(struct generator *generator)
{
    struct prefix ipv4 = {{(uint8_t)(1 + below(generator, 223))}, 8, false};

    return address_in(generator, generator->ipv6 ? &(struct prefix){{0x20}, 3, true} : &ipv4);
}

static struct prefix local_address(struct generator *generator, const struct flow *flow)
{
    static const struct prefix devices[] = {
        {{10, 45, 0, 2}, 32, false}, {{0x20, 1, 0xd, 0xb8, 0xca, 0xfe, [15] = 2}, 128, true}};

    vec_each (local, &flow->local)
        if (local->ipv6 == generator->ipv6)
            return address_in(generator, local);
    return generator->pools.count
               ? address_in(generator,
                            generator->pools.at[below(generator, generator->pools.count)])
               : devices[generator->ipv6];
}

static struct probe next_probe(struct generator *generator)
{
    static const struct flow anything;
    static const struct range user_ports = {FIRST_USER_PORT, UINT16_MAX};
    uint32_t quarter = generator->destinations.count ? below(generator, 4) : 3;
    struct destination to =
        quarter < 3 ? generator->destinations.at[below(generator, generator->destinations.count)]
                    : (struct destination){&anything, NULL};
    uint32_t usual = below(generator, 2) ? PROTO_TCP : PROTO_UDP;
    struct probe probe = {.remote = to.prefix ? address_in(generator, to.prefix)
                                              : any_address(generator)};

    probe.local = local_address(generator, to.flow);
    probe.protocol = number_in(generator, &to.flow->protocols, (struct range){usual, usual});
    probe.port = number_in(generator, quarter < 2 ? &to.flow->ports : &anything.ports, user_ports);
    probe.local_port =
        number_in(generator, &to.flow->local_ports, (struct range){FIRST_DYNAMIC_PORT, UINT16_MAX});
    return probe;
}

static void find_ends(struct generator *generator)
{
    vec_each (service, &generator->policy->services) {
        vec_each (flow, &service->flows) {
            vec_each (remote, &flow->remote)
                if (remote->ipv6 == generator->ipv6)
                    vec_push(&generator->destinations, (struct destination){flow, remote});
            if (!flow->remote.count && !flow->hosts.count)
                vec_push(&generator->destinations, (struct destination){flow, NULL});
        }
    }
    vec_each (pool, &generator->policy->upf.pools)
        if (pool->prefix.ipv6 == generator->ipv6)
            vec_push(&generator->pools, &pool->prefix);
}

static struct probe reversed(struct probe probe)
{
    return (struct probe){.remote = probe.local,
                          .local = probe.remote,
                          .protocol = probe.protocol,
                          .port = probe.local_port,
                          .local_port = probe.port};
}

/* With the PDU session container that 5G adds (TS 29.281 5.2.2.7). Returns where the packet starts.
 */
static uint32_t put_in_tunnel(byte_list *frame)
{
    static const struct probe tunnel = {.remote = {{172, 16, 0, 2}, 32, false},
                                        .local = {{172, 16, 0, 1}, 32, false},
                                        .protocol = PROTO_UDP,
                                        .port = GTPU_PORT,
                                        .local_port = GTPU_PORT};
    CLEANUP(byte_list_free) byte_list payload = {0};
    size_t size = frame->count - ETHERNET_SIZE;
    const uint8_t header[] = {0x34, 0xff, 0, (uint8_t)(8 + size), [7] = 7, [11] = 0x85, 1, 0, 5, 0};

    byte_list_add(&payload, header, sizeof(header));
    byte_list_add(&payload, frame->at + ETHERNET_SIZE, size);
    frame->count = 0;
    probe_build_frame(&tunnel, &payload, frame);
    return (uint32_t)(frame->count - size);
}

void workload_from_policy(const struct replay *replay, bool ipv6, struct workload *workload)
{
    const struct policy *policy = &replay->gate->policy;
    struct generator generator = {.policy = policy, .ipv6 = ipv6, .state = {4, 6, 1}};
    CLEANUP(byte_list_free) byte_list frame = {0};
    struct batch shape = {0};

    workload->name = ipv6 ? "IPv6" : "IPv4";
    find_ends(&generator);
    while ((generator.pools.count || !policy_is_upf(policy)) &&
           workload->frames < WORKLOAD_MAX_FRAMES) {
        struct probe probe = next_probe(&generator);

        if (policy_is_upf(policy))
            probe = reversed(probe);
        frame.count = 0;
        probe_build_frame(&probe, NULL, &frame);
        shape.ip_at = replay->gate->engine.native.config.pools.tunnelled ? put_in_tunnel(&frame)
                                                                         : ETHERNET_SIZE;
        shape.kept = shape.length = (uint32_t)frame.count;
        byte_list_add(&batch_like(workload, &shape)->frames, frame.at, frame.count);
        workload->frames++;
    }
    vec_free(&generator.destinations);
    vec_free(&generator.pools);
}
