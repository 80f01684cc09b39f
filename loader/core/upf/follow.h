/* What signalling does to a UPF's sessions. */
#pragma once

#include "loader/core/upf/sessions.h"
#include "loader/signalling/event.h"

/* Told of planned changes just before they are applied. */
typedef void change_visitor(const session_list *changes, void *context);

/* `visit` may be NULL. False if the signalling event is of a session that the pools have no place
 * for. */
bool sessions_follow(struct sessions *sessions, const struct signalling_event *signalling_event,
                     change_visitor *visit, void *context);

/* Adds a change for each of the holders that differs. NULL leaves a setting as it is. */
void sessions_reset(const holder_list *holders, const bool *active, const struct network *serving,
                    session_list *changes);
