#include "loader/core/upf/session_ids.h"

#include <string.h>

#include "base/hash.h"
#include "base/random.h"

struct holder_key holder_key_of(const uint64_t seeds[2], const char *id)
{
    struct holder_key key;
    size_t size = strlen(id);

    for (size_t i = 0; i < COUNT_OF(key.halves); i++)
        key.halves[i] = (uint64_t)hash_bytes(seeds[i], (const uint8_t *)id, size) << 32 |
                        hash_bytes(~seeds[i], (const uint8_t *)id, size);
    return key;
}

static void release(void *entry, void *context)
{
    (void)context;
    free(((struct session_id *)entry)->id);
}

void session_ids_init(struct session_ids *ids)
{
    *ids = (struct session_ids){CACHE_OF(struct session_id, .release = release),
                                {random_seed(), random_seed()}};
}

struct session_id *session_ids_add(struct session_ids *ids, const char *id)
{
    struct holder_key key = holder_key_of(ids->seeds, id);
    struct session_id *entry = cache_get(&ids->all, &key, 0, NULL);

    if (!entry->id)
        entry->id = text_copy(id);
    return entry;
}

struct session_id *session_ids_find(const struct session_ids *ids, const char *id)
{
    if (!ids->all.count)
        return NULL;

    struct holder_key key = holder_key_of(ids->seeds, id);

    return cache_find(&ids->all, &key);
}
