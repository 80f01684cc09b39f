#include "loader/datapath/pinned_records.h"

#include <bpf/bpf.h>

#include "base/log.h"
#include "loader/datapath/pins.h"

static void take_over(const char *pins, const struct pinned_records_shape *shape,
                      int pinned_records, pinned_records_visitor *restore, void *context)
{
    AUTO_FREE void *key = memory_zeroed(1, shape->key_size);
    AUTO_FREE void *value = memory_zeroed(1, shape->value_size);
    struct bpf_map_info info;
    AUTO_CLOSE int earlier = pins_open_map(pins, shape->name, &info);

    if (earlier < 0)
        return;

    bool is_earlier = info.value_size == shape->earlier_value_size;

    if (info.type != BPF_MAP_TYPE_HASH || info.key_size != shape->key_size ||
        (info.value_size != shape->value_size && !is_earlier)) {
        log_line("warning: the pinned %s have a format that this dataoff cannot read", shape->name);
        return;
    }

    AUTO_FREE void *found = memory_zeroed(1, info.value_size);

    for (const void *last = NULL; bpf_map_get_next_key(earlier, last, key) == 0; last = key) {
        if (bpf_map_lookup_elem(earlier, key, is_earlier ? found : value) != 0)
            continue;
        if (is_earlier)
            shape->upgrade(found, value);
        if (restore(key, value, context))
            pinned_records_keep(key, value, &pinned_records);
    }
}

/* The earlier map stays pinned until the new one is whole, so a crash loses nothing. */
int pinned_records_open(const char *pins, const struct pinned_records_shape *shape,
                        int *pinned_records, pinned_records_visitor *restore, void *context,
                        struct error *error)
{
    struct bpf_map_create_opts options = {.sz = sizeof(options), .map_flags = BPF_F_NO_PREALLOC};

    *pinned_records = bpf_map_create(BPF_MAP_TYPE_HASH, shape->name, shape->key_size,
                                     shape->value_size, shape->entries, &options);
    if (*pinned_records < 0)
        return fail_errno(error, "cannot make a BPF map for the %s", shape->name);
    take_over(pins, shape, *pinned_records, restore, context);
    return pins_put(pins, shape->name, *pinned_records, error);
}

void pinned_records_keep(const void *key, const void *value, void *pinned_records)
{
    if (value)
        bpf_map_update_elem(*(int *)pinned_records, key, value, BPF_ANY);
    else
        bpf_map_delete_elem(*(int *)pinned_records, key);
}
