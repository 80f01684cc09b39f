#include "base/memory.h"

#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

static void *or_exit(void *memory)
{
    if (!memory) {
        fputs("dataoff: out of memory\n", stderr);
        exit(1);
    }
    return memory;
}

void *memory_zeroed(size_t count, size_t size)
{
    return or_exit(calloc(count ? count : 1, size));
}

void *memory_resize(void *memory, size_t count, size_t size)
{
    return or_exit(reallocarray(memory, count ? count : 1, size));
}

void *memory_copy(const void *memory, size_t size)
{
    char *copy = or_exit(malloc(size + 1));

    if (size)
        memcpy(copy, memory, size);
    copy[size] = '\0';
    return copy;
}

void memory_release(void *pointer)
{
    void *memory;

    memcpy(&memory, pointer, sizeof(memory));
    free(memory);
    memory = NULL;
    memcpy(pointer, &memory, sizeof(memory));
}

void descriptor_release(int *descriptor)
{
    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}

int descriptor_take(int *descriptor)
{
    int taken = *descriptor;

    *descriptor = -1;
    return taken;
}

/* The kernel always gives the lowest number that is free. */
bool descriptor_is_scarce(int descriptor, int spare)
{
    struct rlimit limit;

    return getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
           (rlim_t)descriptor + (rlim_t)spare >= limit.rlim_cur;
}

bool descriptor_can_be_kept(void)
{
    AUTO_CLOSE int next = eventfd(0, EFD_CLOEXEC);

    return next >= 0 && !descriptor_is_scarce(next, DESCRIPTORS_SPARE);
}

void *vec_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    if (items && wanted <= *capacity)
        return items;
    *capacity = wanted > 2 * *capacity ? wanted : 2 * *capacity;
    return memory_resize(items, *capacity, item_size);
}

void byte_list_add(byte_list *list, const void *bytes, size_t size)
{
    vec_reserve(list, size + 1);
    if (size)
        memcpy(list->at + list->count, bytes, size);
    list->count += size;
    list->at[list->count] = '\0';
}

void byte_list_free(byte_list *list)
{
    vec_free(list);
}

void byte_list_add_number(byte_list *list, uint64_t number, int size)
{
    while (size--)
        byte_list_add(list, &(uint8_t){(uint8_t)(number >> 8 * size)}, 1);
}

void byte_list_drop_first(byte_list *list, size_t size)
{
    list->count -= size;
    if (size)
        memmove(list->at, list->at + size, list->count + 1);
}
