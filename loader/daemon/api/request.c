#include "loader/daemon/api/request.h"

int api_read_object(const byte_list *text, json_t **body, struct error *error)
{
    json_error_t fault;

    *body = text->count ? json_loadb(text->at, text->count, JSON_REJECT_DUPLICATES, &fault)
                        : json_object();
    if (!*body)
        return fail(error, EBADMSG, "the body is not JSON: %s", fault.text);
    return json_is_object(*body) ? 0 : fail(error, EBADMSG, "the body must be a JSON object");
}
