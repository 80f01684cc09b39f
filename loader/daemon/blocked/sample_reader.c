#include "loader/daemon/blocked/sample_reader.h"

#include "base/clock.h"
#include "base/json.h"
#include "loader/datapath/netlink.h"

/* What was dropped as it came in has not met NAT. */
static bool find_host(struct sample_reader *reader, struct sampled_flow *opened)
{
    const struct attachment *attachment =
        gate_find_attachment(reader->refusals.gate, (int)opened->sample->interface);
    struct error error;

    if (!attachment || attachment->entry->job != JOB_EGRESS)
        return true;
    if (reader->conntrack < 0)
        reader->conntrack = netlink_open(NETLINK_NETFILTER, &error);
    if (reader->conntrack >= 0 &&
        conntrack_find_host(reader->conntrack, &opened->flow, &opened->host, &error) == 0) {
        reader->conntrack_failure = (struct error){0};
        return true;
    }
    descriptor_release(&reader->conntrack);
    error_write(
        &reader->conntrack_failure,
        "a host behind NAT shows with the gateway's address, since conntrack cannot be asked "
        "(it needs the module nf_conntrack_netlink): %s",
        error.message);
    return false;
}

static void take_arrival(struct sample_reader *reader, struct sampled_flow *opened)
{
    if (opened->dns.left)
        attempts_hear(&reader->attempts, opened->dns);
    else if (!core_policy(reader->refusals.core)->lan.prefixes.count || find_host(reader, opened))
        refusals_hang_up(&reader->refusals, opened);
}

static void take_drop(struct sample_reader *reader, struct sampled_flow *opened, bool is_ip)
{
    uint32_t print = opened->sample->print;
    size_t place = print >> (32 - FLOW_SLOT_BITS);

    if (is_ip) {
        find_host(reader, opened); /* before a reset ends the connection */
        refusals_reject(&reader->refusals, opened);
    }

    struct attempt_key key = attempts_add(&reader->attempts, opened);

    if (reader->sampler.sampling->slots[place].print == print)
        reader->owners[place] = (struct slot_owner){print, key};
}

static void on_sample(const struct sample *sample, void *context)
{
    struct sample_reader *reader = context;
    struct sampled_flow opened;

    if (sample->uses & SAMPLE_WATCHED)
        monitor_take(reader->monitor, sample);
    if (!(sample->uses & SAMPLE_TALLIED) || !reader->owners)
        return;
    if (!reader->round_ends_ms) {
        reader->round_ends_ms = clock_ms() + SAMPLER_ROUND_MS;
        task_due_in(&reader->task, SAMPLER_ROUND_MS);
    }

    bool is_ip = sampled_flow_open(sample, &opened);

    if (sample->code != SAMPLE_ARRIVED)
        take_drop(reader, &opened, is_ip);
    else if (is_ip)
        take_arrival(reader, &opened);
}

static void take_slots(struct sample_reader *reader)
{
    for (size_t place = 0; place < FLOW_SLOTS; place++) {
        struct flow_slot slot = sampler_take_slot(&reader->sampler, place);

        if (slot.packets && slot.print == reader->owners[place].print)
            attempts_add_more(&reader->attempts, &reader->owners[place].key, slot.packets,
                              slot.bytes);
    }
}

/* A round's first packet is always a sample, so an idle gateway needs no timer. */
static void on_ready(void *context)
{
    struct sample_reader *reader = context;

    sampler_drain(&reader->sampler);
    if (!reader->round_ends_ms)
        return;
    if (clock_ms() < reader->round_ends_ms) {
        task_due_at(&reader->task, reader->round_ends_ms);
        return;
    }
    reader->round_ends_ms = 0;
    take_slots(reader);
    sampler_start_round(&reader->sampler);
}

int sample_reader_start(struct sample_reader *reader, struct monitor *monitor,
                        const struct refusals *refusals, struct error *error)
{
    const struct lasting_maps *maps = &refusals->gate->instance.maps;

    *reader = (struct sample_reader){
        .monitor = monitor, .refusals = *refusals, .conntrack = -1, .start_ms = clock_ms()};
    attempts_open(&reader->attempts);
    refusals_open(&reader->refusals);
    TRY(sampler_open(&reader->sampler, maps, on_sample, reader, error));
    task_start(&reader->task, maps->samples, on_ready, reader);
    if (refusals->core->role->has_sessions)
        return 0;
    reader->owners = memory_zeroed(FLOW_SLOTS, sizeof(*reader->owners));
    sampler_start_round(&reader->sampler);
    return counters_read_drops(maps->counters, &reader->drops_before, error);
}

void sample_reader_stop(struct sample_reader *reader)
{
    if (!reader->monitor)
        return;
    task_stop(&reader->task);
    sampler_close(&reader->sampler);
    attempts_close(&reader->attempts);
    refusals_close(&reader->refusals);
    descriptor_release(&reader->conntrack);
    free(reader->owners);
    reader->owners = NULL;
}

/* A packet is looked at before it is counted, so the counters are read first. */
int sample_reader_report(struct sample_reader *reader, json_t **report, struct error *error)
{
    const struct gate *gate = reader->refusals.gate;
    const struct attempts *attempts = &reader->attempts;
    uint64_t drops;

    TRY(counters_read_drops(gate->instance.maps.counters, &drops, error));
    sampler_drain(&reader->sampler);
    take_slots(reader);
    drops -= reader->drops_before;

    uint64_t unseen = drops > attempts->packets ? drops - attempts->packets : 0;
    json_t *rows = attempts_to_json(attempts, &reader->refusals.core->names);
    uint64_t omitted = attempts->rows.count - json_array_size(rows) + attempts->rows.evicted;

    *report = json_pack(
        "{so sb sI sI sI sb ss*}", "blocked", rows, "sampled", unseen != 0, "unseen_packets",
        (json_int_t)unseen, "omitted_rows", (json_int_t)omitted, "seconds",
        (json_int_t)((clock_ms() - reader->start_ms) / 1000), "audit", gate->instance.audit,
        "warning", reader->conntrack_failure.message[0] ? reader->conntrack_failure.message : NULL);
    return 0;
}
