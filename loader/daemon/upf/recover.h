/* The sessions at a start: from the database, or if that is lost, from the tables that an earlier
 * daemon pinned. */
#pragma once

#include "base/text.h"
#include "loader/daemon/upf/database.h"

/* Opens the database, and replaces one that is damaged, with a warning. */
int sessions_load(struct database *database, const char *folder, const char *pins,
                  session_list *sessions, text_list *warnings, struct error *error);

/*
 * The tables hold no ids, so this adds a session for each address and route, named after it.
 * Returns -ENOENT if no tables are pinned, and -EPROTO if they have no recovery metadata.
 */
int sessions_recover(const char *pins, session_list *sessions);
