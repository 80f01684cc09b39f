#include "loader/datapath/renames.h"

#include <string.h>

#include "loader/datapath/pinned_records.h"

#define MOST_NAMES 4096

static bool restore(const void *key, const void *value, void *context)
{
    struct renames *renames = context;
    struct gated_name gated = {0};

    memcpy(&gated.index, key, sizeof(gated.index));
    memcpy(gated.name, value, sizeof(gated.name) - 1);
    vec_push(&renames->names, gated);
    return true;
}

int renames_open(struct renames *renames, const char *pins, struct error *error)
{
    const struct pinned_records_shape shape = {"links", sizeof(int), IFNAMSIZ, MOST_NAMES, 0, NULL};

    *renames = (struct renames){.pinned_records = -1, .is_open = true};
    TRY(pinned_records_open(pins, &shape, &renames->pinned_records, restore, renames, error));
    vec_sort(&renames->names, by_index_order);
    return 0;
}

void renames_close(struct renames *renames)
{
    if (renames->is_open)
        descriptor_release(&renames->pinned_records);
    vec_free(&renames->names);
    renames->is_open = false;
}

void renames_note(struct renames *renames, const struct link *link)
{
    struct gated_name *gated = by_index_put(&renames->names, link->index);

    if (!renames->is_open || strcmp(gated->name, link->name) == 0)
        return;
    memcpy(gated->name, link->name, sizeof(gated->name));
    pinned_records_keep(&gated->index, gated->name, &renames->pinned_records);
}

void renames_forget(struct renames *renames, int index)
{
    if (by_index_remove(&renames->names, index) && renames->is_open)
        pinned_records_keep(&index, NULL, &renames->pinned_records);
}

void renames_prune(struct renames *renames, const link_list *links)
{
    for (size_t i = renames->names.count; i--;)
        if (!links_find(links, renames->names.at[i].index))
            renames_forget(renames, renames->names.at[i].index);
}

const char *renames_find(const struct renames *renames, int index)
{
    const struct gated_name *gated = by_index_find(&renames->names, index);

    return gated && !if_nametoindex(gated->name) ? gated->name : NULL;
}
