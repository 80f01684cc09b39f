#include "base/intern.h"

#include <string.h>

#include "base/hash.h"

static void grow(struct interner *interner)
{
    size_t count = interner->slot_count ? 2 * interner->slot_count : 16;

    free(interner->slots);
    interner->slots = memory_zeroed(count, sizeof(uint32_t));
    interner->slot_count = count;
    for (uint32_t number = 0; number < interner->items.count; number++) {
        size_t slot = interner->items.at[number].hash & (count - 1);

        while (interner->slots[slot])
            slot = (slot + 1) & (count - 1);
        interner->slots[slot] = number + 1;
    }
}

/* The slot that holds the string, or the free one where it belongs. */
static uint32_t *find_slot(const struct interner *interner, const void *bytes, size_t size,
                           uint32_t hash)
{
    for (size_t at = hash;; at++) {
        uint32_t *slot = &interner->slots[at & (interner->slot_count - 1)];
        const struct interned *item = *slot ? &interner->items.at[*slot - 1] : NULL;

        if (!item || (item->hash == hash && item->size == size &&
                      (!size || memcmp(interned_bytes(interner, *slot - 1), bytes, size) == 0)))
            return slot;
    }
}

bool interner_find(const struct interner *interner, const void *bytes, size_t size,
                   uint32_t *number)
{
    uint32_t found =
        interner->slots ? *find_slot(interner, bytes, size, hash_bytes(0, bytes, size)) : 0;

    *number = found - 1;
    return found != 0;
}

uint32_t intern(struct interner *interner, const void *bytes, size_t size, bool *is_new)
{
    if (2 * interner->items.count >= interner->slot_count)
        grow(interner);

    uint32_t hash = hash_bytes(0, bytes, size);
    uint32_t *slot = find_slot(interner, bytes, size, hash);

    if (is_new)
        *is_new = !*slot;
    if (*slot)
        return *slot - 1;

    size_t offset = interner->words.count;

    vec_reserve(&interner->words, size / 8 + 1);
    interner->words.at[offset + size / 8] = 0;
    if (size)
        memcpy(interner->words.at + offset, bytes, size);
    interner->words.count += (size + 7) / 8;
    vec_push(&interner->items, (struct interned){offset, (uint32_t)size, hash, 0});
    *slot = (uint32_t)interner->items.count;
    return *slot - 1;
}

const void *interned_bytes(const struct interner *interner, uint32_t number)
{
    return interner->words.at + interner->items.at[number].offset;
}

void interner_free(struct interner *interner)
{
    vec_free(&interner->words);
    vec_free(&interner->items);
    free(interner->slots);
    *interner = (struct interner){0};
}
