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
    const struct pinned_records_shape shape = {"links", sizeof(int), IFNAMSIZ, MOST_NAMES};

    *renames = (struct renames){.pinned_records = -1, .is_open = true};
    return pinned_records_open(pins, &shape, &renames->pinned_records, restore, renames, error);
}

void renames_close(struct renames *renames)
{
    if (renames->is_open)
        descriptor_release(&renames->pinned_records);
    vec_free(&renames->names);
    renames->is_open = false;
}

static struct gated_name *find(const struct renames *renames, int index)
{
    vec_each (gated, &renames->names)
        if (gated->index == index)
            return gated;
    return NULL;
}

void renames_note(struct renames *renames, const struct link *link)
{
    if (!find(renames, link->index))
        vec_push(&renames->names, (struct gated_name){.index = link->index});

    struct gated_name *gated = find(renames, link->index);

    if (!renames->is_open || strcmp(gated->name, link->name) == 0)
        return;
    memcpy(gated->name, link->name, sizeof(gated->name));
    pinned_records_put(renames->pinned_records, &gated->index, gated->name);
}

void renames_prune(struct renames *renames, const link_list *links)
{
    size_t kept = 0;

    vec_each (gated, &renames->names) {
        if (links_find(links, gated->index))
            renames->names.at[kept++] = *gated;
        else if (renames->is_open)
            pinned_records_delete(renames->pinned_records, &gated->index);
    }
    renames->names.count = kept;
}

const char *renames_find(const struct renames *renames, const link_list *links, int index)
{
    const struct gated_name *gated = find(renames, index);

    vec_each (link, links)
        if (gated && strcmp(link->name, gated->name) == 0)
            return NULL;
    return gated ? gated->name : NULL;
}
