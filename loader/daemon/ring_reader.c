#include "loader/daemon/ring_reader.h"

#include <fnmatch.h>

#include "base/clock.h"

#define READER_LEASE_MS                                                       \
    4000 /* so long after the daemon has stopped, UDP on the DNN "ims" passes \
          */
#define RENEW_MS 1000

#define STALE_MS 10000 /* no client waits longer for a reply */

/* What is believed about the status has its own, so that nothing else can add to its messages. */
struct link_listeners {
    int key; /* the link's index */
    struct listener learning;
    struct listener status;
};

static void release_listeners(void *entry, void *context)
{
    struct link_listeners *listeners = entry;

    (void)context;
    listener_free(&listeners->learning);
    listener_free(&listeners->status);
}

static struct link_listeners *listeners_of(struct ring_reader *reader,
                                           const struct ring_record *record)
{
    struct core *core = reader->context->core;
    const struct attachment *attachment =
        gate_find_attachment(reader->context->gate, (int)record->interface);
    bool is_new;
    struct link_listeners *listeners =
        cache_get(&reader->listeners, &(int){(int)record->interface}, 0, &is_new);

    if (is_new) {
        core_listen(core, &(struct listening){.learns_names = true, .learns_calls = true},
                    &listeners->learning);
        core_listen(core, &(struct listening){.sources = 1U << SOURCE_SIP}, &listeners->status);
    }
    listeners->learning.opens_gtpu = listeners->status.opens_gtpu = record->is_tunnelled;
    listeners->learning.ungated_link = record->is_ungated ? (int)record->interface : 0;
    listeners->learning.learns_nat64 = attachment && interface_teaches_nat64(attachment->entry);
    listeners->learning.is_on_ims_dnn = attachment && attachment->entry->dnn &&
                                        attachment->entry->dnn == policy_ims_dnn(core_policy(core));
    return listeners;
}

/* On a gateway, what leaves must be its own. What arrives is the LAN's, and not yet behind NAT. */
static bool entry_believes(const struct tap_context *context, const struct signalling *entry,
                           const struct ring_record *record)
{
    const struct link *link = links_find(&context->gate->links, (int)record->interface);
    bool is_gateway = !context->core->role->has_sessions;
    bool is_from_lan = is_gateway && !record->is_outgoing;
    struct datagram ends = {.payload = reader_of(record->bytes, record->length)};

    if (is_from_lan)
        return datagram_open_ip(&ends) && peers_have_lan_host(&entry->peers, context->core, &ends);
    if (!link || fnmatch(entry->interface, link->name, 0) != 0 || (is_gateway && !record->is_own))
        return false;
    return !entry->peers.count ||
           (datagram_open_ip(&ends) && peers_have_end(&entry->peers, &ends, record->is_outgoing));
}

static bool may_set_status(const struct tap_context *context, const struct ring_record *record)
{
    vec_each (entry, &core_policy(context->core)->signalling)
        if (entry->source == SOURCE_SIP && !entry->is_mirror && !record->is_downlink &&
            !record->is_ungated && entry_believes(context, entry, record))
            return true;
    return false;
}

static struct datagram datagram_of(const struct ring_record *record, uint64_t time_ms)
{
    return (struct datagram){
        .direction = record->is_downlink ? DIRECTION_DOWNLINK : DIRECTION_UPLINK,
        .time_ms = time_ms,
        .payload = reader_of(record->bytes + record->link_size, record->length - record->link_size),
        .segment_size = record->segment_size};
}

static void learn(struct ring_reader *reader, const struct ring_record *record, uint64_t time_ms)
{
    struct link_listeners *listeners = listeners_of(reader, record);
    struct datagram datagram = datagram_of(record, time_ms);

    dispatch_ip(&listeners->learning, &datagram);
    if (!may_set_status(reader->context, record))
        return;
    datagram = datagram_of(record, time_ms);
    if (reader->context->core->role->has_sessions) /* the sender must be in a pool */
        datagram.direction = DIRECTION_UNKNOWN;
    dispatch_ip(&listeners->status, &datagram);
}

/*
 * The daemon learns from its own questions as it gets their answers. A host whose question goes
 * back to its own link could answer it too.
 */
static void take(struct ring_reader *reader, const struct ring_record *record, uint64_t time_ms,
                 uint64_t now_ms)
{
    if (record->fate != FATE_BLOCKED && !record->is_daemons &&
        !(record->is_ungated && record->is_hairpin))
        learn(reader, record, time_ms);
    if (record->fate != FATE_PASSED && now_ms < time_ms + STALE_MS)
        local_dns_take(&reader->dns, record);
}

/* In a time namespace the kernel's clock is not ours, so it dates only what is old. */
static void read_slice(void *context)
{
    struct ring_reader *reader = context;
    struct tap_slice slice = tap_slice_start();
    uint64_t now_ms = clock_ms();
    const struct ring_record *record;
    uint64_t then_ms = 0;

    reader->has_caught_up &= now_ms < reader->renewed_ms + READER_LEASE_MS;
    while ((record = ring_read(&reader->ring))) {
        then_ms = record->boot_ns / 1000000;

        take(reader, record, reader->has_caught_up || then_ms > now_ms ? now_ms : then_ms, now_ms);
        if (tap_slice_is_over(&slice))
            break;
    }
    reader->has_caught_up |= !record;

    bool keeps_up = reader->has_caught_up && (!record || now_ms < then_ms + RENEW_MS);

    if (keeps_up && now_ms >= reader->renewed_ms + RENEW_MS) {
        ring_renew_lease(&reader->ring, READER_LEASE_MS);
        reader->renewed_ms = now_ms;
    }
    task_due_in(&reader->task, keeps_up ? reader->renewed_ms + RENEW_MS - now_ms : 0);
    reader->context->missed += ring_take_missed(&reader->ring);
}

int ring_reader_start(struct ring_reader *reader, struct tap_context *context,
                      const struct resolver_links *links, struct error *error)
{
    const struct lasting_maps *maps = &context->gate->instance.maps;

    *reader = (struct ring_reader){
        .context = context,
        .listeners = CACHE_OF(struct link_listeners, .release = release_listeners)};
    TRY(ring_open(&reader->ring, maps, error));
    if (local_dns_start(&reader->dns, context->core, context->gate, links))
        ring_show_presence(&reader->ring, &reader->dns.failure);
    task_start(&reader->task, maps->ring, read_slice, reader);
    task_due_in(&reader->task, 0);
    return 0;
}

void ring_reader_follow(struct ring_reader *reader)
{
    cache_each (struct link_listeners, listeners, &reader->listeners)
        if (!gate_find_attachment(reader->context->gate, listeners->key) &&
            !by_index_find(&reader->context->gate->heard_links, listeners->key))
            cache_remove(&reader->listeners, listeners);
}

void ring_reader_stop(struct ring_reader *reader)
{
    task_stop(&reader->task);
    ring_close(&reader->ring);
    local_dns_stop(&reader->dns);
    cache_free(&reader->listeners);
}
