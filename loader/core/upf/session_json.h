/* Sessions as JSON, and as JSON Lines. */
#pragma once

#include <jansson.h>

#include "loader/tables/upf_session.h"

#define SESSIONS_MAX_BYTES (512U << 20)

/* Changes the fields that the object has. null empties one. Faults are -EINVAL. */
int session_edit(struct session_form *form, json_t *object, struct error *error);

/* The same, but the object must describe all of a session. `form` may have its id already. */
int session_read(struct session_form *form, json_t *object, struct error *error);

json_t *session_to_json(const struct upf_session *session);

typedef VEC(uint32_t) line_list;

/* `lines` gets each session's line. After a fault, its last is the line at fault. */
int sessions_read_lines(const char *text, size_t size, session_list *sessions, line_list *lines,
                        struct error *error);
