/* One session of a UPF, as users and taps describe it. */
#pragma once

#include "loader/proto/decoded.h"

#define SESSION_MAX_ID 128

#define SUBSCRIBER_MAX_SESSIONS 256 /* their ids are the subscriber's, a slash, and a number */

/* Starts the id of one that was recovered from the tables, and stands in for the real one. */
#define SESSION_RECOVERED "recovered-"

struct session_settings {
    struct network serving;
    bool active;
    bool unsure; /* it is active, and its device will report no change */
    bool emergency;
    uint8_t access; /* enum access; never ACCESS_UNKNOWN */
};

/* For editing. An address that is not there has length 0. */
struct session_form {
    char id[SESSION_MAX_ID + 1];
    char dnn[APN_MAX + 1]; /* empty: the pool's */
    struct session_settings settings;
    struct prefix ipv4;
    struct prefix ipv6;
    size_t route_count;
    struct prefix routes[SESSION_MAX_ROUTES];
};

/* The same in one small allocation. One without prefixes stands for the session's end. */
struct upf_session {
    const char *id;
    const char *dnn;
    struct session_settings settings;
    uint8_t addresses; /* how many of the prefixes, from the first on, are no routes */
    uint8_t count;
    struct prefix prefixes[];
};

typedef VEC(struct upf_session *) session_list;

/* Only the id is set. It must fit. */
void session_form_start(struct session_form *form, const char *id);

/* The caller frees the result. */
struct upf_session *session_pack(const struct session_form *form);
struct upf_session *session_copy(const struct upf_session *session);
struct upf_session *session_ended(const char *id);
void session_unpack(const struct upf_session *session, struct session_form *form);

int session_check_id(const char *id, struct error *error);
bool session_is_recovered(const struct upf_session *session);
bool session_has_prefix(const struct upf_session *session, const struct prefix *prefix);

/* The prefixes after it move forward. */
void session_lose_prefix(struct upf_session *session, size_t index);

/* Frees the sessions too. */
void session_list_free(session_list *list);
