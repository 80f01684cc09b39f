#include "loader/tables/upf_session.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

void session_form_start(struct session_form *form, const char *id)
{
    *form = (struct session_form){.settings.access = ACCESS_3GPP};
    memcpy(form->id, id, strnlen(id, SESSION_MAX_ID));
}

static bool is_plain(char letter)
{
    return letter > ' ' && letter <= '~';
}

struct upf_session *session_pack(const struct session_form *form)
{
    size_t count = form->route_count + (form->ipv4.length != 0) + (form->ipv6.length != 0);
    size_t id_size = strlen(form->id) + 1;
    size_t dnn_size = strlen(form->dnn) + 1;
    struct upf_session *session =
        memory_zeroed(1, sizeof(*session) + count * sizeof(struct prefix) + id_size + dnn_size);
    char *texts = (char *)&session->prefixes[count];

    session->id = memcpy(texts, form->id, id_size);
    session->dnn = texts + id_size;

    /* Signalling can bring any DNN, but an import and other nodes take only these characters. */
    for (size_t i = 0; form->dnn[i]; i++)
        texts[id_size + i] = (char)(is_plain(form->dnn[i]) ? form->dnn[i] : '?');
    session->settings = form->settings;
    if (form->ipv4.length)
        session->prefixes[session->addresses++] = form->ipv4;
    if (form->ipv6.length)
        session->prefixes[session->addresses++] = form->ipv6;
    memcpy(&session->prefixes[session->addresses], form->routes,
           form->route_count * sizeof(struct prefix));
    session->count = (uint8_t)count;
    return session;
}

struct upf_session *session_copy(const struct upf_session *session)
{
    struct session_form form;

    session_unpack(session, &form);
    return session_pack(&form);
}

struct upf_session *session_ended(const char *id)
{
    struct session_form form;

    session_form_start(&form, id);
    return session_pack(&form);
}

void session_unpack(const struct upf_session *session, struct session_form *form)
{
    session_form_start(form, session->id);
    snprintf(form->dnn, sizeof(form->dnn), "%s", session->dnn);
    form->settings = session->settings;
    for (size_t i = 0; i < session->count; i++) {
        if (i >= session->addresses)
            form->routes[form->route_count++] = session->prefixes[i];
        else
            *(session->prefixes[i].ipv6 ? &form->ipv6 : &form->ipv4) = session->prefixes[i];
    }
}

int session_check_id(const char *id, struct error *error)
{
    size_t size = 0;

    while (is_plain(id[size]))
        size++;
    return size && size <= SESSION_MAX_ID && !id[size]
               ? 0
               : fail(error, EINVAL,
                      "bad id \"%.80s\" (use 1 to %d ASCII characters, with no spaces)", id,
                      SESSION_MAX_ID);
}

bool session_is_recovered(const struct upf_session *session)
{
    return text_starts_with(session->id, SESSION_RECOVERED);
}

bool session_has_prefix(const struct upf_session *session, const struct prefix *prefix)
{
    for (size_t i = 0; i < session->count; i++)
        if (prefix_same(&session->prefixes[i], prefix))
            return true;
    return false;
}

void session_lose_prefix(struct upf_session *session, size_t index)
{
    if (index < session->addresses)
        session->addresses--;
    session->count--;
    memmove(&session->prefixes[index], &session->prefixes[index + 1],
            (session->count - index) * sizeof(struct prefix));
}

void session_list_free(session_list *list)
{
    vec_each (session, list)
        free(*session);
    vec_free(list);
}
