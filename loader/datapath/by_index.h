/*
 * Lists that are sorted by interface index. Each is a VEC whose items begin with that index, as an
 * int, so that one binary search serves links, attachments and plain sets of indexes.
 */
#pragma once

#include "base/memory.h"

typedef VEC(int) index_set;

/* The item, or NULL. */
#define by_index_find(vec, index) \
    ((__typeof__((vec)->at))by_index_search((vec)->at, (vec)->count, sizeof(*(vec)->at), index))

/* The item. One that was not there is added, and is all zeros but for its index. */
#define by_index_put(vec, index) \
    (vec_reserve(vec, 1),        \
     (__typeof__((vec)->at))by_index_insert((vec)->at, &(vec)->count, sizeof(*(vec)->at), index))

/* True if the item was there. */
#define by_index_remove(vec, index) \
    by_index_erase((vec)->at, &(vec)->count, sizeof(*(vec)->at), index)

/* For vec_sort(). */
int by_index_order(const void *left, const void *right);

void *by_index_search(void *items, size_t count, size_t size, int index);
void *by_index_insert(void *items, size_t *count, size_t size, int index);
bool by_index_erase(void *items, size_t *count, size_t size, int index);
