#include "base/cache.h"

#include "base/hash.h"
#include "base/memory.h"
#include "base/random.h"

struct cache_node {
    struct cache_node *next;
    struct cache_node *older;
    struct cache_node *newer;
    uint64_t used_ms;
    uint64_t entry[];
};

static struct cache_node *node_of(const void *entry)
{
    return (struct cache_node *)((uintptr_t)entry - offsetof(struct cache_node, entry));
}

static struct cache_node **bucket_of(const struct cache *cache, const void *key)
{
    size_t hash = hash_bytes(cache->seed, key, cache->key_size);
    size_t earlier = hash & (cache->bucket_count / 2 - 1);

    return cache->smaller && earlier >= cache->moved
               ? &cache->smaller[earlier]
               : &cache->buckets[hash & (cache->bucket_count - 1)];
}

static void link_to_bucket(struct cache *cache, struct cache_node *node)
{
    struct cache_node **bucket = bucket_of(cache, node->entry);

    node->next = *bucket;
    *bucket = node;
}

static void grow(struct cache *cache)
{
    if (!cache->buckets)
        cache->seed = random_seed();
    cache->bucket_count = cache->buckets ? 2 * cache->bucket_count : 8;
    cache->smaller = cache->buckets;
    cache->moved = 0;
    cache->buckets = memory_zeroed(cache->bucket_count, sizeof(void *));
}

/* With more than one bucket for each new entry, all have moved before the table is full again. */
static void move_buckets(struct cache *cache)
{
    for (int i = 0; i < 4 && cache->smaller; i++) {
        for (struct cache_node *node = cache->smaller[cache->moved++], *next; node; node = next) {
            next = node->next;
            link_to_bucket(cache, node);
        }
        if (cache->moved == cache->bucket_count / 2)
            memory_release(&cache->smaller);
    }
}

static void leave_order(struct cache *cache, const struct cache_node *node)
{
    for (struct cache_walk *walk = cache->walks; walk; walk = walk->other)
        if (walk->next == node)
            walk->next = node->newer;
    *(node->older ? &node->older->newer : &cache->oldest) = node->newer;
    *(node->newer ? &node->newer->older : &cache->newest) = node->older;
}

static void become_newest(struct cache *cache, struct cache_node *node, uint64_t now_ms)
{
    node->used_ms = now_ms;
    node->older = cache->newest;
    node->newer = NULL;
    *(cache->newest ? &cache->newest->newer : &cache->oldest) = node;
    cache->newest = node;
    for (struct cache_walk *walk = cache->walks; walk; walk = walk->other)
        if (!walk->next)
            walk->next = node;
}

void *cache_find(const struct cache *cache, const void *key)
{
    for (struct cache_node *node = cache->count ? *bucket_of(cache, key) : NULL; node;
         node = node->next)
        if (memcmp(node->entry, key, cache->key_size) == 0)
            return node->entry;
    return NULL;
}

void cache_touch(struct cache *cache, void *entry, uint64_t now_ms)
{
    leave_order(cache, node_of(entry));
    become_newest(cache, node_of(entry), now_ms);
}

void *cache_get(struct cache *cache, const void *key, uint64_t now_ms, bool *is_new)
{
    void *entry = cache_find(cache, key);

    if (is_new)
        *is_new = !entry;
    if (entry) {
        cache_touch(cache, entry, now_ms);
        return entry;
    }

    struct cache_node *node = memory_zeroed(1, sizeof(*node) + cache->entry_size);

    memcpy(node->entry, key, cache->key_size);
    if (cache->limit && cache->count >= cache->limit) {
        cache_remove(cache, cache_oldest(cache));
        cache->evicted++;
    }
    if (cache->count++ >= cache->bucket_count)
        grow(cache);
    move_buckets(cache);
    link_to_bucket(cache, node);
    become_newest(cache, node, now_ms);
    return node->entry;
}

void cache_remove(struct cache *cache, void *entry)
{
    if (!entry)
        return;

    struct cache_node *node = node_of(entry);
    struct cache_node **link = bucket_of(cache, entry);

    while (*link != node)
        link = &(*link)->next;
    *link = node->next;
    leave_order(cache, node);
    cache->count--;
    if (cache->release)
        cache->release(entry, cache->context);
    free(node);
}

void cache_expire(struct cache *cache, uint64_t now_ms)
{
    while (cache->lifetime_ms && cache->oldest &&
           cache->oldest->used_ms + cache->lifetime_ms < now_ms)
        cache_remove(cache, cache->oldest->entry);
}

void cache_free(struct cache *cache)
{
    while (cache->oldest)
        cache_remove(cache, cache->oldest->entry);
    memory_release(&cache->buckets);
    memory_release(&cache->smaller);
    cache->bucket_count = 0;
}

void *cache_oldest(const struct cache *cache)
{
    return cache->oldest ? cache->oldest->entry : NULL;
}

void *cache_newer(const void *entry)
{
    return entry && node_of(entry)->newer ? node_of(entry)->newer->entry : NULL;
}

void cache_walk_start(struct cache_walk *walk, struct cache *cache)
{
    cache_walk_stop(walk);
    *walk = (struct cache_walk){cache, cache->oldest, cache->walks};
    cache->walks = walk;
}

void *cache_walk_next(struct cache_walk *walk)
{
    struct cache_node *node = walk->next;

    if (!node)
        return NULL;
    walk->next = node->newer;
    return node->entry;
}

void cache_walk_stop(struct cache_walk *walk)
{
    if (!walk->cache)
        return;

    struct cache_walk **link = &walk->cache->walks;

    while (*link != walk)
        link = &(*link)->other;
    *link = walk->other;
    *walk = (struct cache_walk){0};
}
