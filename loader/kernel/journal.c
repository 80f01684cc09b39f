#include "loader/kernel/journal.h"

#include <bpf/bpf.h>

#include "base/memory.h"
#include "loader/kernel/maps.h"

int journal_open(const char *pins, const struct journal_shape *shape, int *journal,
                 journal_visitor *restore, void *context, struct error *error)
{
    const struct map_shape map = {shape->name,       BPF_MAP_TYPE_HASH, shape->key_size,
                                  shape->value_size, shape->entries,    BPF_F_NO_PREALLOC};
    AUTO_FREE void *key = memory_zeroed(1, shape->key_size);
    AUTO_FREE void *value = memory_zeroed(1, shape->value_size);

    TRY(map_open_lasting(pins, &map, journal, error));
    for (const void *last = NULL; bpf_map_get_next_key(*journal, last, key) == 0; last = key)
        if (bpf_map_lookup_elem(*journal, key, value) == 0)
            restore(key, value, context);
    return 0;
}

void journal_put(int journal, const void *key, const void *value)
{
    if (journal >= 0)
        bpf_map_update_elem(journal, key, value, BPF_ANY);
}

void journal_delete(int journal, const void *key)
{
    if (journal >= 0)
        bpf_map_delete_elem(journal, key);
}
