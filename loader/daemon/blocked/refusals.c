#include "loader/daemon/blocked/refusals.h"

#include "base/clock.h"
#include "bpf/native.h"
#include "bpf/settings.h"
#include "loader/proto/packet_writer.h"
#include "policy/lan.h"

#define MOST_FLOWS 4096
#define FLOW_LIFETIME_MS (10 * 60 * 1000)
#define AGAIN_MS 1000

struct arriving_flow {
    uint64_t key; /* a fingerprint of its ends */
    uint64_t due_ms;
    unsigned tries;
};

void refusals_open(struct refusals *refusals)
{
    refusals->flows =
        CACHE_OF(struct arriving_flow, .limit = MOST_FLOWS, .lifetime_ms = FLOW_LIFETIME_MS);
}

void refusals_close(struct refusals *refusals)
{
    cache_free(&refusals->flows);
}

/* Media may come before its pinhole, and a refusal could end the call. */
static bool may_be_of_call(const struct refusals *refusals, const struct sampled_flow *opened)
{
    const struct dialogs *dialogs = &refusals->core->dialogs;
    const struct attachment *attachment =
        gate_find_attachment(refusals->gate, (int)opened->sample->interface);

    return dialogs->calls ||
           (opened->flow.protocol == PROTO_UDP &&
            (dialogs->ciphered.count ||
             (attachment && attachment->entry->dnn &&
              attachment->entry->dnn == policy_ims_dnn(core_policy(refusals->core)))));
}

/* DNS has answers of its own. While the network is not known, the list is stricter than the right
 * one. */
static bool may_refuse(const struct refusals *refusals, const struct sampled_flow *opened)
{
    const struct state *state = &refusals->core->gateway.state;

    return state->status.active && !state_is_lost(state, core_policy(refusals->core)) &&
           !refusals->gate->instance.audit && opened->has_ports &&
           opened->flow.remote.port != PORT_DNS && !may_be_of_call(refusals, opened);
}

static bool write_refusal(const struct sampled_flow *opened, bool is_prohibited,
                          struct return_path *path, byte_list *refusal)
{
    return return_path_of_sample(opened->sample,
                                 (size_t)(opened->packet.at - opened->sample->bytes), path) &&
           packet_write_refusal(opened->packet, is_prohibited, refusal);
}

/* The flow's uplink stands for it. Without a gate there, nothing is known not to pass. */
static bool passes_with(const struct refusals *refusals, const struct sampled_flow *opened,
                        uint32_t mark)
{
    const struct attachment *attachment =
        gate_find_attachment(refusals->gate, (int)opened->sample->interface);
    const struct generation *generation = refusals->gate->generation;
    const struct tracked_flow *flow = &opened->flow;
    CLEANUP(byte_list_free) byte_list packet = {0};

    if (!attachment)
        return true;

    struct native_gate gate = {tables_config(&generation->tables, attachment->entry),
                               generation->map.memory, refusals->gate->instance.maps.shared.memory};

    gate.config.raw_ip = true;
    gate.config = settings_completed(&gate.config);
    if (flow->protocol == PROTO_TCP)
        packet_write_tcp(&flow->local, &flow->remote, &(struct tcp_segment){.flags = TCP_FLAG_ACK},
                         reader_of("", 0), &packet);
    else
        packet_write_udp(&flow->local, &flow->remote, reader_of("", 0), &packet);
    return OUTCOME_PASSES(
        native_classify(&gate, &(struct native_frame){(uint8_t *)packet.at, (uint32_t)packet.count,
                                                      (uint32_t)packet.count, mark}));
}

/* What arrives shows neither the mark nor the interface that its reply would have, so each is
 * tried. */
static bool may_be_exempt(const struct refusals *refusals, const struct sampled_flow *opened)
{
    const struct policy *policy = &refusals->gate->generation->policy;
    uint32_t of_host = lan_mark(&policy->lan, &opened->host.address, NULL);

    for (size_t in = 0; in <= policy->lan.interfaces.count; in++)
        for (size_t own = 0; own <= policy->mark_values.count; own++)
            if (passes_with(refusals, opened,
                            of_host | (in ? lan_interface_mark(&policy->lan, in - 1) : 0) |
                                (own ? policy->mark_values.at[own - 1] : 0)))
                return true;
    return policy->mark_values.count > POLICY_TRIED_MARKS;
}

/* It may have been dropped for a moment only, as while a firewall's flush has taken the LAN's marks
 * away. */
static bool is_exempt_by_now(const struct refusals *refusals, const struct sampled_flow *opened)
{
    const struct lan *lan = &refusals->gate->generation->policy.lan;
    const struct link *arrival = links_find(&refusals->gate->links, (int)opened->sample->arrival);
    uint32_t mark = opened->sample->mark;

    if (lan_is_named(lan))
        mark = (mark & ~LAN_BITS) |
               lan_mark(lan, &opened->host.address, arrival ? arrival->name : NULL);
    return passes_with(refusals, opened, mark);
}

void refusals_reject(struct refusals *refusals, const struct sampled_flow *opened)
{
    CLEANUP(byte_list_free) byte_list refusal = {0};
    struct return_path path;
    uint8_t code = opened->sample->code;

    if (!core_policy(refusals->core)->rejects ||
        (code != CODE_NOT_EXEMPT && code != CODE_EARLY_NOT_EXEMPT) ||
        !may_refuse(refusals, opened) || !write_refusal(opened, true, &path, &refusal) ||
        (code == CODE_NOT_EXEMPT && is_exempt_by_now(refusals, opened)))
        return;
    way_back_send(refusals->way, &path, &refusal);
    refusals->rejected++;
}

/* A scan is not worth an answer, so a SYN gets none, and UDP only once it has gone on for a while.
 */
void refusals_hang_up(struct refusals *refusals, const struct sampled_flow *opened)
{
    const struct tracked_flow *ends = &opened->flow;
    CLEANUP(byte_list_free) byte_list refusal = {0};
    struct return_path path;
    uint64_t now_ms = clock_ms();
    bool is_new;

    if (!core_policy(refusals->core)->hangs_up || !may_refuse(refusals, opened) ||
        (ends->protocol == PROTO_TCP && !(opened->tcp_flags & TCP_FLAG_ACK)) ||
        !write_refusal(opened, false, &path, &refusal) || may_be_exempt(refusals, opened))
        return;
    cache_expire(&refusals->flows, now_ms);

    uint64_t key = text_fingerprint(&ends->local, sizeof(ends->local)) * 31 +
                   text_fingerprint(&ends->remote, sizeof(ends->remote)) + ends->protocol;
    struct arriving_flow *flow = cache_get(&refusals->flows, &key, now_ms, &is_new);

    if (is_new && ends->protocol == PROTO_UDP)
        flow->due_ms = now_ms + AGAIN_MS;
    if (now_ms < flow->due_ms || flow->tries == HANG_UPS_OF_FLOW ||
        !ring_rate_admits(&refusals->hour, (uint32_t)(now_ms / 3600000), HANG_UPS_IN_AN_HOUR))
        return;
    flow->tries++;
    flow->due_ms = now_ms + AGAIN_MS;
    way_back_hang_up(refusals->way, &path, &refusal);
    refusals->hung_up++;
}
