/* What signalling does to a UPF's sessions. */
#pragma once

#include "loader/core/upf/sessions.h"
#include "loader/signalling/event.h"

/* False if the event is of a session that the pools have no place for. */
bool sessions_follow(struct sessions *sessions, const struct signalling_event *event);

/* The one that stands for the tracker's session, or has its id; or NULL. */
struct holder *sessions_holder_of(const struct sessions *sessions, const struct session *session);
