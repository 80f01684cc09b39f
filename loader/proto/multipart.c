#include "loader/proto/multipart.h"

#include <string.h>

#define LONGEST_BOUNDARY 72
#define MOST_NESTING 3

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
    if (!reader_until(&parts->rest, delimiter, 2 + parts->boundary.left, content)) {
        reader_take(&parts->rest, SIZE_MAX);
        return false;
    }
    if (reader_starts(parts->rest, "--") || !reader_until(&parts->rest, "\r\n", 2, &ending))
        reader_take(&parts->rest, parts->rest.left);
    if (reader_starts(*content, "\r\n") || !reader_until(content, "\r\n\r\n", 4, headers))
        *headers = reader_part(content, content->left < 2 ? 0 : 2);
    return true;
}

static bool find_in(struct reader headers, struct reader body, const char *type, int depth,
                    struct reader *content)
{
    struct multipart parts;
    struct reader own;
    struct reader part;

    if (!reader_has(headers, "multipart/")) {
        *content = body;
        return reader_has(headers, type);
    }
    if (depth < MOST_NESTING && multipart_open(&parts, body))
        while (multipart_next(&parts, &own, &part))
            if (find_in(own, part, type, depth + 1, content))
                return true;
    return false;
}

bool multipart_find(struct reader content_type, struct reader body, const char *type,
                    struct reader *content)
{
    return find_in(content_type, body, type, 0, content);
}
