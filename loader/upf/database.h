/* The sessions on disk, in SQLite. */
#pragma once

#include "loader/upf/session.h"

#define DATABASE_VERSION 1

struct database {
    struct sqlite3 *handle;
    char *path;
};

/* One of a newer version is refused, and left as it is. Call database_close() in any case. */
int database_open(struct database *database, const char *folder, struct error *error);
void database_close(struct database *database);

/* Adds at most `most` sessions whose ids come after `after`, in the order of their ids. */
int database_read(const struct database *database, const char *after, size_t most,
                  session_list *sessions, struct error *error);

/* All or nothing, and in their order. It is on the disk when this returns. Any fault is -ENOSPC. */
int database_write(const struct database *database, const session_list *lists, size_t count,
                   struct error *error);
