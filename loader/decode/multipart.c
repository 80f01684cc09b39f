#include "loader/decode/multipart.h"

#include <string.h>

#define LONGEST_BOUNDARY 72

bool multipart_open(struct multipart *parts, struct reader body)
{
    while (reader_peek(&body) != '{' && reader_until(&body, "\r\n", 2, &parts->boundary)) {
        parts->rest = body;
        if (reader_starts(parts->boundary, "--"))
            return parts->boundary.left <= LONGEST_BOUNDARY;
    }
    return false;
}

bool multipart_next(struct multipart *parts, struct reader *headers, struct reader *content)
{
    char delimiter[2 + LONGEST_BOUNDARY] = "\r\n";
    struct reader ending;

    memcpy(delimiter + 2, parts->boundary.at, parts->boundary.left);
    if (!parts->rest.left)
        return false;
    if (!reader_until(&parts->rest, delimiter, 2 + parts->boundary.left, content))
        return reader_take(&parts->rest, SIZE_MAX);
    if (reader_starts(parts->rest, "--") || !reader_until(&parts->rest, "\r\n", 2, &ending))
        reader_take(&parts->rest, parts->rest.left);
    if (reader_starts(*content, "\r\n") || !reader_until(content, "\r\n\r\n", 4, headers))
        *headers = reader_part(content, content->left < 2 ? 0 : 2);
    return true;
}
