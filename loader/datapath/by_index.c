#include "loader/datapath/by_index.h"

#include <string.h>

int by_index_order(const void *left, const void *right)
{
    return ORDER(*(const int *)left, *(const int *)right);
}

void *by_index_search(void *items, size_t count, size_t size, int index)
{
    return items ? bsearch(&index, items, count, size, by_index_order) : NULL;
}

/* The kernel gives indexes in rising order, so the place is nearly always the end. */
void *by_index_insert(void *items, size_t *count, size_t size, int index)
{
    char *end = (char *)items + *count * size;
    char *item = by_index_search(items, *count, size, index);

    if (item)
        return item;
    for (item = end; item > (char *)items && by_index_order(item - size, &index) > 0;)
        item -= size;
    memmove(item + size, item, (size_t)(end - item));
    memset(item, 0, size);
    memcpy(item, &index, sizeof(index));
    ++*count;
    return item;
}

bool by_index_erase(void *items, size_t *count, size_t size, int index)
{
    char *item = by_index_search(items, *count, size, index);

    if (item)
        memmove(item, item + size, --*count * size - (size_t)(item - (char *)items));
    return item != NULL;
}
