/*
 * A large import of sessions, which is all or nothing though nothing else waits for it:
 *
 *     read    a job parses the text
 *     check   slices check the sessions against the pools and each other
 *     stage   a job writes the text to sessions.import
 *     seal    one small commit makes that file valid, and notes the changes that are newer
 *     apply   slices put the sessions into force, and ordinary commits store them
 *
 * The last commit removes the seal and the file. A start that finds a seal applies the rest.
 */
#pragma once

#include "loader/daemon/lane.h"
#include "loader/daemon/upf/session_store.h"

/*
 * Takes the text over. The import holds the lane, so that the policy stays. It sets `count` before
 * it completes. A bad line is -EINVAL, or -EDQUOT if the routes are too many, and changes nothing.
 */
void import_start(struct session_store *store, struct lane *lane, byte_list *text, size_t *count,
                  struct completion completion);

/* At a start, once the first ruleset is installed. A fault is a warning. */
void import_resume(struct session_store *store, text_list *warnings);
