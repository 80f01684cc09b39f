/* The keys and values of the bucket, as docs/cluster.md describes them. */
#pragma once

#include "loader/signalling/dialog_record.h"
#include "loader/signalling/dialogs.h"
#include "loader/tables/upf_session.h"

#define FORMAT_VERSION 1 /* of a session's value. dialog_record.h has a dialog's. */

/* The caller frees these. */
char *key_of_session(const char *id);
char *key_of_dialog(const struct dialog_key *key);

/* False if the key is of something else. */
bool key_to_session(const char *key, char id[SESSION_MAX_ID + 1]);
bool key_to_dialog(const char *key, struct dialog_key *dialog);

void value_of_session(const struct upf_session *session, byte_list *value);

/* An empty value is the session's end. The caller frees the session. */
int value_to_session(const byte_list *value, const char *id, struct upf_session **session,
                     struct error *error);
