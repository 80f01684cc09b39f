/* Sessions from the tables that an earlier daemon pinned, for when the database is lost. */
#pragma once

#include "loader/tables/upf_session.h"

/*
 * The tables hold no ids, so this adds a session for each address and route, named after it.
 * Returns -ENOENT if no tables are pinned, and -EPROTO if they have no recovery metadata.
 */
int sessions_recover(const char *pins, session_list *sessions);
