/* An instance's folder in a bpffs. It holds one folder for each layout version. */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

/* How the names of programs start, and of all that belongs to a generation on its way to the hooks.
 */
#define PIN_PROGRAM "program-"
#define PIN_COMING "coming-"

struct bpf_map_info;

/* That of this layout. The caller frees it. */
char *pins_folder(const char *root);

/* Mounts a bpffs at `mount` unless there is one, and makes the folder for this layout in `root`. */
int pins_prepare(const char *mount, const char *root, char **folder, struct error *error);

/* Whether a gate of any layout has left its pins there. */
bool pins_exist(const char *root);

/* False if a daemon mounted the bpffs itself. Such a mount ends with its mount namespace, which may
 * be that of a container or of "ip netns exec". */
bool pins_outlive_us(const char *folder);

/* Replaces the pin of that name in one step. */
int pins_put(const char *folder, const char *name, int object, struct error *error);

/* The map of that name in this layout's folder, or else in another layout's; or -ENOENT. */
int pins_open_map(const char *folder, const char *name, struct bpf_map_info *info);

/* The same for an array of one large value, which is copied. -EPROTO if it is another map. */
int pins_read_block(const char *folder, const char *name, byte_list *block);

/* Makes the pinned tables pass everything: a tcx program goes with a link that moves to another
 * namespace. */
void pins_open_gate(const char *folder);

/* The program with that id, if any layout has pinned it; or -1. */
int pins_open_program(const char *root, uint32_t id);

/* Removes a folder's pins whose names start so. */
void pins_remove(const char *folder, const char *start);

/* Removes the folders of all layouts but `keep`, which may be NULL. */
void pins_remove_layouts(const char *root, const char *keep);

/* Removes all pins and the root. A bpffs that is mounted at the root itself is unmounted. */
void pins_remove_all(const char *root);
