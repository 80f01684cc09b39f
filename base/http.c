#include "base/http.h"

#include <string.h>

#include "base/text.h"

#define HEADERS_END "\r\n\r\n"

char *http_request_head(const char *method, const char *path, size_t body_size)
{
    return text_format(
        "%s %s HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: %zu" HEADERS_END,
        method, path, body_size);
}

unsigned http_code(const char *answer)
{
    const char *space = text_starts_with(answer, "HTTP/1.") ? strchr(answer, ' ') : NULL;

    return space && strspn(space + 1, "0123456789") == 3 ? (unsigned)strtoul(space, NULL, 10) : 0;
}

const char *http_body(const char *answer)
{
    const char *end = strstr(answer, HEADERS_END);

    return end ? end + strlen(HEADERS_END) : NULL;
}
