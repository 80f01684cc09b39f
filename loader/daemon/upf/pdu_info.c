#include "loader/daemon/upf/pdu_info.h"

#include <stdio.h>
#include <string.h>

#include "base/json.h"

#define IMSI_MARK "imsi-"
#define IMSI_MAX_DIGITS 15
#define DIGITS "0123456789"

bool pdu_info_could_list(const char *id)
{
    if (!text_starts_with(id, IMSI_MARK))
        return false;

    const char *imsi = id + strlen(IMSI_MARK);
    const char *slash = imsi + strspn(imsi, DIGITS);

    return slash > imsi && slash - imsi <= IMSI_MAX_DIGITS && *slash == '/' && slash[1] &&
           !slash[1 + strspn(slash + 1, DIGITS)];
}

static int read_address(const json_t *pdu, bool ipv6, struct prefix *address, struct error *error)
{
    const char *key = ipv6 ? "ipv6" : "ipv4";
    const char *text = json_member(pdu, key);

    if (!json_object_get(pdu, key))
        return 0;
    if (prefix_parse(text, address, error) < 0 || address->ipv6 != ipv6 ||
        !prefix_is_address(address))
        return fail(error, EINVAL, "bad %s \"%.80s\"", key, text);
    *address = prefix_of_device(address);
    return 0;
}

/* A session in EPS has "ebi" and "apn". It may have a "psi" too, which GTPv2-C does not name. */
static int read_pdu(const char *imsi, const json_t *pdu, session_list *sessions,
                    struct error *error)
{
    bool is_eps = json_object_get(pdu, "ebi") != NULL;
    const json_t *value = json_object_get(pdu, is_eps ? "ebi" : "psi");
    json_int_t number = json_integer_value(value);
    const char *dnn = json_member(pdu, is_eps ? "apn" : "dnn");
    struct session_form form;

    if (!json_is_integer(value) || number < 0 || number >= SUBSCRIBER_MAX_SESSIONS)
        return fail(error, EINVAL, "a session has no \"psi\" or \"ebi\" from 0 to %d",
                    SUBSCRIBER_MAX_SESSIONS - 1);
    if (*dnn && (strlen(dnn) > APN_MAX || session_check_id(dnn, error) < 0))
        return fail(error, EINVAL, "bad dnn \"%.80s\"", dnn);
    session_form_start(&form, "");
    snprintf(form.id, sizeof(form.id), IMSI_MARK "%.32s/%u", imsi, (unsigned)number);
    snprintf(form.dnn, sizeof(form.dnn), "%s", dnn);
    text_lower(form.dnn);
    TRY(read_address(pdu, false, &form.ipv4, error));
    TRY(read_address(pdu, true, &form.ipv6, error));
    if (number && pdu_info_could_list(form.id) && (form.ipv4.length || form.ipv6.length))
        vec_push(sessions, session_pack(&form));
    return 0;
}

/* In EPS, "supi" is the bare IMSI. */
static int read_subscriber(const json_t *item, session_list *sessions, struct error *error)
{
    const char *supi = json_string_value(json_object_get(item, "supi"));

    if (!supi || !json_is_array(json_object_get(item, "pdu")))
        return fail(error, EINVAL, "an item lacks \"supi\" or \"pdu\"");

    const char *imsi = supi + (text_starts_with(supi, IMSI_MARK) ? strlen(IMSI_MARK) : 0);

    json_each (pdu, item, "pdu")
        TRY(read_pdu(imsi, pdu, sessions, error));
    return 0;
}

/* Short of memory, the SMF answers "{}" or "[]", or marks the page as truncated. */
int pdu_info_read(const char *text, uint32_t page, session_list *sessions, bool *has_next,
                  struct error *error)
{
    json_error_t fault;
    json_auto_t *root = json_loads(text, 0, &fault);
    json_t *items;
    const char *next = NULL;
    json_int_t number;
    json_int_t size;
    json_int_t count;
    int is_truncated = false;

    if (!root)
        return fail(error, EINVAL, "the answer is not JSON: %s", fault.text);
    if (json_unpack(root, "{so s{sI sI sI s?s s?b}}", "items", &items, "pager", "page", &number,
                    "page_size", &size, "count", &count, "next", &next, "truncated",
                    &is_truncated) < 0 ||
        !json_is_array(items))
        return fail(error, EINVAL, "the answer lacks \"items\" or a whole \"pager\"");
    if (is_truncated)
        return fail(error, EINVAL, "the SMF truncated it");
    if (number != page || count != (json_int_t)json_array_size(items) || (next && count != size))
        return fail(error, EINVAL, "its \"pager\" does not fit it");
    json_each (item, root, "items")
        TRY(read_subscriber(item, sessions, error));
    *has_next = next != NULL;
    return 0;
}
