#include "base/scan.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"

bool reader_until(struct reader *bytes, const void *mark, size_t size, struct reader *before)
{
    const uint8_t *found = bytes->left ? memmem(bytes->at, bytes->left, mark, size) : NULL;

    if (!found)
        return false;
    *before = reader_part(bytes, (size_t)(found - bytes->at));
    reader_take(bytes, size);
    return true;
}

bool reader_starts(struct reader bytes, const char *text)
{
    return bytes.left >= strlen(text) && bytes.at &&
           strncasecmp((const char *)bytes.at, text, strlen(text)) == 0;
}

bool reader_has(struct reader bytes, const char *text)
{
    while (bytes.left && !reader_starts(bytes, text))
        reader_u8(&bytes);
    return bytes.left;
}

bool reader_line(struct reader *bytes, struct reader *line)
{
    if (!bytes->left)
        return false;
    if (!reader_until(bytes, "\n", 1, line))
        *line = reader_part(bytes, bytes->left);
    if (line->left && line->at[line->left - 1] == '\r')
        line->left--;
    return true;
}

char *reader_text(struct reader bytes)
{
    while (bytes.left && isspace(reader_peek(&bytes)))
        reader_u8(&bytes);
    while (bytes.left && isspace(bytes.at[bytes.left - 1]))
        bytes.left--;
    return memory_copy(bytes.at, bytes.left);
}

void text_unescape(char *text)
{
    char *to = text;

    for (; *text; text++) {
        bool is_escape =
            text[0] == '%' && isxdigit((unsigned char)text[1]) && isxdigit((unsigned char)text[2]);

        *to++ = (char)(is_escape ? strtol((char[]){text[1], text[2], 0}, NULL, 16) : *text);
        text += is_escape ? 2 : 0;
    }
    *to = '\0';
}
