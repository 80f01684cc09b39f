/*
 * A hash table whose entries are kept in the order of their last use, so that it can be bounded in
 * count and in time. An entry starts with its key, which has no padding, and never moves. The
 * table grows a few buckets at a time, so that no single call takes long.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cache {
    size_t key_size;
    size_t entry_size;
    size_t limit;                                /* past it the oldest entry goes */
    uint64_t lifetime_ms;                        /* without use; 0 is for ever */
    void (*release)(void *entry, void *context); /* may be NULL */
    void *context;

    size_t count;
    uint64_t evicted; /* for want of room */
    uint64_t seed;
    size_t bucket_count;
    struct cache_node **buckets;
    struct cache_node **smaller; /* the buckets from before it grew, until all have moved */
    size_t moved;
    struct cache_node *oldest;
    struct cache_node *newest;
    struct cache_walk *walks;
};

#define CACHE_OF(type, ...) \
    ((struct cache){.key_size = sizeof(((type *)0)->key), .entry_size = sizeof(type), __VA_ARGS__})

void *cache_find(const struct cache *cache, const void *key);

/* Finds the entry or adds a zeroed one, and counts that as a use. `is_new` may be NULL. */
void *cache_get(struct cache *cache, const void *key, uint64_t now_ms, bool *is_new)
    __attribute__((returns_nonnull));

void cache_touch(struct cache *cache, void *entry, uint64_t now_ms);

/* NULL is allowed. */
void cache_remove(struct cache *cache, void *entry);

void cache_expire(struct cache *cache, uint64_t now_ms);

/* Removes all. The cache can be used again. */
void cache_free(struct cache *cache);

void *cache_oldest(const struct cache *cache);
void *cache_newer(const void *entry);

/* From the oldest on. The body may remove its own entry, but not touch it. */
#define cache_each(type, entry, cache)                                                 \
    for (type *entry = cache_oldest(cache), *entry##_next = cache_newer(entry); entry; \
         entry = entry##_next, entry##_next = cache_newer(entry))

/*
 * A walk from the oldest entry on, which may pause while the cache changes. It meets every entry
 * that is there throughout, and meets again one that is added or touched meanwhile.
 */
struct cache_walk {
    struct cache *cache; /* NULL while it is stopped */
    struct cache_node *next;
    struct cache_walk *other;
};

/* A walk that is under way starts again. */
void cache_walk_start(struct cache_walk *walk, struct cache *cache);

/* NULL if it has caught up, or is stopped. */
void *cache_walk_next(struct cache_walk *walk);
void cache_walk_stop(struct cache_walk *walk);
