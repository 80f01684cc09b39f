#include "loader/daemon/cluster/outbox.h"

#include <string.h>

#include "base/hash.h"
#include "base/random.h"
#include "base/text.h"

struct queued {
    struct pending_key key;
};

static void release(void *entry, void *context)
{
    (void)context;
    free(((struct pending *)entry)->row.key);
}

void outbox_init(struct outbox *outbox)
{
    *outbox = (struct outbox){.all = CACHE_OF(struct pending, .release = release),
                              .queue = CACHE_OF(struct queued, .limit = 0),
                              .seed = random_seed()};
}

void outbox_free(struct outbox *outbox)
{
    cache_free(&outbox->all);
    cache_free(&outbox->queue);
    outbox_saved(outbox);
}

static struct pending_key hash_of(const struct outbox *outbox, const char *key)
{
    struct pending_key hash;

    for (size_t i = 0; i < COUNT_OF(hash.hashes); i++)
        hash.hashes[i] = hash_bytes(outbox->seed * (2 * i + 1), (const uint8_t *)key, strlen(key));
    return hash;
}

struct pending *outbox_find(const struct outbox *outbox, const char *key)
{
    struct pending_key hash = hash_of(outbox, key);

    return cache_find(&outbox->all, &hash);
}

struct pending *outbox_restore(struct outbox *outbox, const struct outbox_row *row)
{
    struct pending_key hash = hash_of(outbox, row->key);
    struct pending *pending = cache_get(&outbox->all, &hash, 0, NULL);
    char *key = pending->row.key ? pending->row.key : text_copy(row->key);

    *pending = (struct pending){hash, {key, row->stamp, row->seen}, 0};
    outbox_unqueue(outbox, pending);
    return pending;
}

struct pending *outbox_add(struct outbox *outbox, const struct outbox_row *row)
{
    intern(&outbox->unsaved, row->key, strlen(row->key) + 1, NULL);
    return outbox_restore(outbox, row);
}

void outbox_remove(struct outbox *outbox, struct pending *pending)
{
    intern(&outbox->unsaved, pending->row.key, strlen(pending->row.key) + 1, NULL);
    outbox_unqueue(outbox, pending);
    cache_remove(&outbox->all, pending);
}

void outbox_queue(struct outbox *outbox, const struct pending *pending)
{
    cache_get(&outbox->queue, &pending->key, 0, NULL);
}

void outbox_unqueue(struct outbox *outbox, const struct pending *pending)
{
    cache_remove(&outbox->queue, cache_find(&outbox->queue, &pending->key));
}

void outbox_unsaved(const struct outbox *outbox, outbox_rows *rows)
{
    for (uint32_t i = 0; i < outbox->unsaved.items.count; i++) {
        const char *key = interned_bytes(&outbox->unsaved, i);
        const struct pending *pending = outbox_find(outbox, key);
        struct outbox_row row = pending ? pending->row : (struct outbox_row){0};

        row.key = text_copy(key);
        vec_push(rows, row);
    }
}

void outbox_saved(struct outbox *outbox)
{
    interner_free(&outbox->unsaved);
}
