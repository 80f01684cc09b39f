/* Allocation that cannot fail, and growing arrays. The gate outlives a process that runs out. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CLEANUP(function) __attribute__((cleanup(function)))
#define AUTO_FREE CLEANUP(memory_release)
#define AUTO_CLOSE CLEANUP(descriptor_release)

void *memory_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));

/* The copy is followed by a NUL. */
void *memory_copy(const void *memory, size_t size) __attribute__((returns_nonnull));

/* Each takes the address of the variable, and leaves it NULL or -1. */
void memory_release(void *pointer);
void descriptor_release(int *descriptor);

/* Returns the descriptor, and leaves -1, so that AUTO_CLOSE does not close it. */
int descriptor_take(int *descriptor);

/*
 * Whether this new descriptor leaves the process fewer than `spare` others. Whatever is opened for
 * each interface, and kept, must leave DESCRIPTORS_SPARE for the API, netlink and the disk.
 */
#define DESCRIPTORS_SPARE 24
bool descriptor_is_scarce(int descriptor, int spare);

/* Whether one more would leave that many. */
bool descriptor_can_be_kept(void);

#define VEC(type)        \
    struct {             \
        type *at;        \
        size_t count;    \
        size_t capacity; \
    }

void *vec_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
    __attribute__((returns_nonnull));

#define vec_reserve(vec, more)                                                \
    ((vec)->at = vec_grow((vec)->at, &(vec)->capacity, (vec)->count + (more), \
                          sizeof(__typeof__(*(vec)->at))))
#define vec_push(vec, ...) (vec_reserve(vec, 1), (vec)->at[(vec)->count++] = (__VA_ARGS__))
#define vec_each(item, vec)                                                                   \
    for (__typeof__((vec)->at + 0) item = (vec)->at; item && item < (vec)->at + (vec)->count; \
         item++)
#define vec_sort(vec, compare) \
    ((vec)->at ? qsort((vec)->at, (vec)->count, sizeof(__typeof__(*(vec)->at)), compare) : (void)0)
#define vec_free(vec) (memory_release(&(vec)->at), (vec)->count = (vec)->capacity = 0)

typedef VEC(char) byte_list;

/* The bytes are always followed by a NUL. */
void byte_list_add(byte_list *list, const void *bytes, size_t size);

/* In network order, in up to 8 bytes. */
void byte_list_add_number(byte_list *list, uint64_t number, int size);

void byte_list_drop_first(byte_list *list, size_t size);
void byte_list_free(byte_list *list);

/* For comparison functions: -1, 0 or 1. */
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))
