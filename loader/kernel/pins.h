/* An instance's folder in a bpffs. It holds one folder for each layout version. */
#pragma once

#include "base/error.h"

/* Mounts a bpffs at `mount` unless there is one, and makes the folder for this layout in `root`. */
int pins_prepare(const char *mount, const char *root, char **folder, struct error *error);

/* Replaces the pin of that name. */
int pins_put(const char *folder, const char *name, int object, struct error *error);

/* Removes a folder's pins whose names start so. */
void pins_remove(const char *folder, const char *start);

/* Removes the folders of all layouts but `keep`, which may be NULL. */
void pins_remove_layouts(const char *root, const char *keep);

/* Removes all pins and the root. A bpffs that is mounted at the root itself is unmounted. */
void pins_remove_all(const char *root);
