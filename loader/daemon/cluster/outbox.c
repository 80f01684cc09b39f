#include "loader/daemon/cluster/outbox.h"

#include "base/clock.h"

struct release {
    struct prefix key;
    struct holder_key by;
};

static void free_key(void *entry, void *context)
{
    (void)context;
    free(((struct pending *)entry)->row.key);
}

void outbox_init(struct outbox *outbox)
{
    *outbox = (struct outbox){.all = CACHE_OF(struct pending, .release = free_key),
                              .releases = CACHE_OF(struct release, .limit = 0)};
    for (size_t i = 0; i < OUTBOX_QUEUES; i++)
        outbox->queues[i] = CACHE_OF(struct queued, .limit = 0);
    session_ids_init(&outbox->unsaved);
}

void outbox_free(struct outbox *outbox)
{
    cache_free(&outbox->all);
    for (size_t i = 0; i < OUTBOX_QUEUES; i++)
        cache_free(&outbox->queues[i]);
    cache_free(&outbox->releases);
    cache_free(&outbox->unsaved.all);
}

struct pending *outbox_find(const struct outbox *outbox, const char *key)
{
    struct holder_key hash = holder_key_of(outbox->unsaved.seeds, key);

    return cache_find(&outbox->all, &hash);
}

/* A key's stamps only grow, also when the clock steps back. Only a report takes a new time. */
static uint64_t next_stamp(uint64_t before, bool is_report, bool is_urgent)
{
    uint64_t now = stamp_at(clock_us(CLOCK_REALTIME));
    uint64_t stamp = stamp_amended(before);

    if (!before || (is_report && (before & STAMP_UNTIMED || now > stamp)))
        stamp = now;
    return stamp | (before & STAMP_URGENT) | (is_urgent ? STAMP_URGENT : 0);
}

bool pending_yields_to(const struct pending *pending, const struct bucket_record *record)
{
    return report_yields_to((struct report_age){pending->row.stamp, pending->known},
                            record->revision, record->stamp);
}

void outbox_unqueue(struct outbox *outbox, const struct pending *pending)
{
    for (size_t i = 0; i < OUTBOX_QUEUES; i++)
        cache_remove(&outbox->queues[i], cache_find(&outbox->queues[i], &pending->key));
}

static bool is_queued(const struct outbox *outbox, const struct holder_key *key)
{
    for (size_t i = 0; i < OUTBOX_QUEUES; i++)
        if (cache_find(&outbox->queues[i], key))
            return true;
    return false;
}

bool outbox_may_send(const struct outbox *outbox, const struct pending *pending)
{
    return is_queued(outbox, &pending->key) &&
           (outbox->has_caught_up || !cache_find(&outbox->queues[QUEUE_DERIVED], &pending->key));
}

static void enqueue(struct outbox *outbox, struct pending *pending)
{
    bool is_derived = pending->row.seen != ALWAYS;
    enum outbox_queue queue = is_derived ? QUEUE_DERIVED : QUEUE_BULK;

    if (pending->row.stamp & STAMP_URGENT && (!is_derived || outbox->has_caught_up))
        queue = QUEUE_URGENT;
    pending->revision = 0;
    pending->is_outdated = false;
    outbox_unqueue(outbox, pending);
    cache_get(&outbox->queues[queue], &pending->key, 0, NULL);
}

static struct pending *get(struct outbox *outbox, const char *key)
{
    struct holder_key hash = holder_key_of(outbox->unsaved.seeds, key);
    struct pending *pending = cache_get(&outbox->all, &hash, 0, NULL);

    if (!pending->row.key)
        pending->row.key = text_copy(key);
    return pending;
}

void outbox_restore(struct outbox *outbox, const struct outbox_row *row)
{
    struct pending *pending = get(outbox, row->key);

    pending->row.stamp = row->stamp;
    pending->row.seen = row->seen;
    enqueue(outbox, pending);
}

struct pending *outbox_add(struct outbox *outbox, const char *key, uint64_t position,
                           bool is_report, bool is_urgent)
{
    struct pending *pending = get(outbox, key);
    uint64_t seen = is_report ? ALWAYS : position;

    pending->row.stamp = next_stamp(pending->row.stamp, is_report, is_urgent);
    if (is_report)
        pending->known = position;
    if (seen > pending->row.seen)
        pending->row.seen = seen;
    enqueue(outbox, pending);
    session_ids_add(&outbox->unsaved, key);
    return pending;
}

void outbox_remove(struct outbox *outbox, struct pending *pending)
{
    session_ids_add(&outbox->unsaved, pending->row.key);
    outbox_unqueue(outbox, pending);
    cache_remove(&outbox->all, pending);
}

void outbox_reset(struct outbox *outbox, struct pending *pending)
{
    pending->known = 0;
    if (pending->row.seen != ALWAYS) {
        pending->row.seen = 0;
        session_ids_add(&outbox->unsaved, pending->row.key);
    }
    enqueue(outbox, pending);
}

void outbox_note_release(struct outbox *outbox, const struct pending *pending,
                         const struct prefix *prefix)
{
    if (!outbox_find_release(outbox, prefix))
        ((struct release *)cache_get(&outbox->releases, prefix, 0, NULL))->by = pending->key;
}

struct pending *outbox_find_release(const struct outbox *outbox, const struct prefix *prefix)
{
    const struct release *release = cache_find(&outbox->releases, prefix);

    return release && is_queued(outbox, &release->by) ? cache_find(&outbox->all, &release->by)
                                                      : NULL;
}

bool outbox_forget_releases(struct outbox *outbox)
{
    for (size_t i = 0; i < BUCKET_BATCH; i++) {
        struct release *release = cache_oldest(&outbox->releases);

        if (!release || is_queued(outbox, &release->by))
            return false;
        cache_remove(&outbox->releases, release);
    }
    return true;
}

void outbox_take_row(struct outbox *outbox, const char *key, outbox_rows *rows)
{
    struct session_id *unsaved = session_ids_find(&outbox->unsaved, key);

    if (!unsaved)
        return;

    const struct pending *pending = cache_find(&outbox->all, &unsaved->key);
    struct outbox_row row = pending ? pending->row : (struct outbox_row){0};

    row.key = unsaved->id;
    unsaved->id = NULL;
    vec_push(rows, row);
    cache_remove(&outbox->unsaved.all, unsaved);
}
