/* Where an instance keeps its socket, state and pins. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

struct paths {
    char *run;
    char *socket;
    char *state;
    char *bpffs;
    char *pins;
};

/* `dir` is the argument of --dir, or NULL for the system's places. */
void paths_init(struct paths *paths, const char *dir);
void paths_free(struct paths *paths);

/* Makes the folders, and returns a descriptor that keeps other daemons out while it is open. */
int paths_lock(struct paths *paths, struct error *error);

/* Binds or connects the socket, however long its path is. Returns a negative errno. */
int paths_reach_socket(const struct paths *paths, int socket, bool as_server);
