#include "loader/daemon/meter.h"

#include "base/clock.h"
#include "base/log.h"
#include "bpf/wire.h"

#define READ_MS 1000
#define READ_WITH_LIMIT_MS 250
#define SAVE_MS (3600 * 1000)
#define SOONEST_SAVE_MS 10000
#define SAVES_IN_LIMIT 100

static bool is_gated(const struct gate *gate, int index)
{
    return index && gate_find_attachment(gate, index);
}

/* A packet that crosses two gated links counts on the lower, or on a modem's channel. */
void meter_follow(struct meter *meter)
{
    if (!meter->task.run)
        return;
    vec_each (link, &meter->gate->links) {
        const struct attachment *attachment = gate_find_attachment(meter->gate, link->index);

        if (!attachment || attachment->entry->session == SESSION_NOT_GATED ||
            is_gated(meter->gate, link->lower) || is_gated(meter->gate, link->master))
            by_index_remove(&meter->metered, link->index);
        else
            *by_index_put(&meter->metered, link->index) =
                (struct metered_link){link->index, attachment->entry->word,
                                      link->framing == FRAMING_ETHERNET ? ETHERNET_SIZE : 0,
                                      attachment->entry->job == JOB_INGRESS};
    }
}

/* Some drivers start again from zero when their link goes down. */
static uint64_t bytes_since(struct link_counts before, struct link_counts now, uint64_t header_size)
{
    if (now.bytes < before.bytes || now.packets < before.packets)
        before = (struct link_counts){0};

    uint64_t bytes = now.bytes - before.bytes;
    uint64_t headers = (now.packets - before.packets) * header_size;

    return bytes > headers ? bytes - headers : 0;
}

static void count_link(struct meter *meter, const struct metered_link *link,
                       const struct link_bytes *now)
{
    static const struct link_bytes none;
    const struct state *state = &meter->core->gateway.state;
    struct usage *usage = &meter->stored.usage;
    const struct link_bytes *before = by_index_find(&meter->stored.links, link->index);

    if (!before)
        before = link->index > meter->stored.last_index ? &none : now;

    /* A veth has lost half of its counts by the time that it goes. */
    if (now->is_gone && now->received.bytes < before->received.bytes)
        return;

    uint64_t out = bytes_since(before->sent, now->sent, link->header_size);
    uint64_t in = bytes_since(before->received, now->received, link->header_size);
    enum list_number kind = state_list_of(state, core_policy(meter->core), link->word).kind;
    struct usage_bytes *bytes =
        kind == LIST_HOME || kind == LIST_FIRST_SNPN ? &usage->home : &usage->roaming;

    bytes->sent += link->is_reversed ? in : out;
    bytes->received += link->is_reversed ? out : in;
    if (state->status.active)
        usage->received_while_off += link->is_reversed ? out : in;
}

static void take_reading(struct meter *meter)
{
    link_bytes_list before = meter->stored.links;
    int last = 0;

    vec_each (now, &meter->reading) {
        const struct metered_link *link = by_index_find(&meter->metered, now->index);

        if (link)
            count_link(meter, link, now);
        if (now->is_gone)
            meter->has_lost_link |= by_index_remove(&meter->metered, now->index);
        last = now->index;
    }
    meter->stored.last_index = last;
    meter->stored.links = meter->reading;
    meter->reading = before;
}

static char *format(const struct meter *meter)
{
    index_set counted = {0};

    vec_each (link, &meter->metered)
        vec_push(&counted, link->index);

    char *text = usage_file_format(&meter->stored, &counted);

    vec_free(&counted);
    return text;
}

static void write_file(void *context)
{
    struct meter *meter = context;

    if (usage_file_write(meter->folder, meter->text, &meter->write_error) == 0)
        meter->write_error = (struct error){0};
}

static void on_written(void *context)
{
    struct meter *meter = context;

    meter->is_writing = false;
    meter->write_failure = meter->write_error;
    memory_release(&meter->text);
}

/* A power cut loses an hour at most, and a hundredth of the limit. */
static bool is_to_save(const struct meter *meter, uint64_t limit)
{
    const struct usage *usage = &meter->stored.usage;
    uint64_t waited_ms = clock_ms() - meter->saved_ms;
    uint64_t unsaved = usage_total(usage) - usage_total(&meter->saved);

    if (!meter->saved_ms || usage->period != meter->saved.period)
        return true;
    if (!unsaved || waited_ms < SOONEST_SAVE_MS)
        return false;
    return waited_ms >= SAVE_MS || (limit && usage_total(&meter->saved) < limit &&
                                    (meter->has_lost_link || unsaved >= limit / SAVES_IN_LIMIT ||
                                     usage_total(usage) >= limit));
}

static void read_links(void *context)
{
    struct meter *meter = context;

    meter->reading.count = 0;
    meter->result = link_bytes_read(meter->watch, &meter->reading, &meter->error);
}

static void follow_limit(struct meter *meter, uint64_t limit)
{
    const struct usage *usage = &meter->stored.usage;
    bool is_reached = limit && usage_total(usage) >= limit;

    core_event(meter->core, &(struct event){.kind = EVENT_LIMIT,
                                            .limit_reached = is_reached ? usage->period : 0});
}

static void on_read(void *context)
{
    struct meter *meter = context;

    if (!meter->task.run)
        return;

    const struct automatic *automatic = &core_policy(meter->core)->automatic;

    meter->read_failure =
        meter->result < 0 && meter->result != -EINTR ? meter->error : (struct error){0};
    usage_follow_clock(&meter->stored.usage, automatic->reset_day, time(NULL), clock_ms());
    if (meter->result == 0)
        take_reading(meter);
    follow_limit(meter, automatic->limit);
    if (meter->result == 0 && !meter->is_writing && is_to_save(meter, automatic->limit)) {
        meter->is_writing = true;
        meter->has_lost_link = false;
        meter->saved = meter->stored.usage;
        meter->saved_ms = clock_ms();
        meter->text = format(meter);
        job_start(write_file, on_written, meter);
    }
    task_due_in(&meter->task, automatic->limit ? READ_WITH_LIMIT_MS : READ_MS);
}

static void on_due(void *context)
{
    struct meter *meter = context;

    job_start(read_links, on_read, meter);
}

void meter_start(struct meter *meter, struct core *core, const struct gate *gate,
                 const char *folder)
{
    *meter = (struct meter){.core = core, .gate = gate, .folder = folder};
    meter->watch = link_bytes_watch(&meter->error);
    if (usage_file_read(folder, &meter->stored, &meter->loss) == 0)
        meter->loss = (struct error){0};
    task_start(&meter->task, -1, on_due, meter);
    meter_follow(meter);
    task_due_in(&meter->task, 0);
}

void meter_stop(struct meter *meter)
{
    task_stop(&meter->task);
}

void meter_close(struct meter *meter)
{
    if (!meter->core)
        return;
    read_links(meter);
    if (meter->result == 0)
        take_reading(meter);
    if (usage_total(&meter->stored.usage) != usage_total(&meter->saved)) {
        AUTO_FREE char *text = format(meter);

        if (usage_file_write(meter->folder, text, &meter->error) < 0)
            log_line("warning: the usage is not saved: %s", meter->error.message);
    }
    descriptor_release(&meter->watch);
    vec_free(&meter->metered);
    vec_free(&meter->reading);
    vec_free(&meter->stored.links);
    meter->core = NULL;
}

static json_t *bytes_to_json(struct usage_bytes bytes)
{
    return json_pack("{sI sI}", "sent", (json_int_t)bytes.sent, "received",
                     (json_int_t)bytes.received);
}

json_t *meter_to_json(const struct meter *meter)
{
    if (!meter->core)
        return json_null();

    const struct usage *usage = &meter->stored.usage;
    uint64_t limit = core_policy(meter->core)->automatic.limit;

    return json_pack(
        "{so? sI so? so so sI}", "since", usage->start ? json_integer(usage->start) : NULL, "bytes",
        (json_int_t)usage_total(usage), "limit", limit ? json_integer((json_int_t)limit) : NULL,
        "home", bytes_to_json(usage->home), "roaming", bytes_to_json(usage->roaming),
        "received_while_off", (json_int_t)usage->received_while_off);
}

void meter_warn(const struct meter *meter, text_list *warnings)
{
    const struct usage *usage = &meter->stored.usage;

    if (meter->loss.message[0])
        text_list_add(warnings, "the usage counts from zero again: %s", meter->loss.message);
    if (meter->read_failure.message[0])
        text_list_add(warnings, "the usage is not counted: %s", meter->read_failure.message);
    if (meter->write_failure.message[0])
        text_list_add(warnings, "the usage is not saved: %s", meter->write_failure.message);
    if (meter->saved_ms && core_policy(meter->core)->automatic.limit &&
        (!usage->start || time(NULL) < usage->start))
        text_list_add(
            warnings,
            "the clock is not set, so the period of the limit cannot end (run NTP, and exempt it)");
}
