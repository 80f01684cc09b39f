#include "base/printable.h"

#include <stdint.h>
#include <string.h>
#include <strings.h>

/* The size of the printable UTF-8 character at `at`, or 0 (RFC 3629 4). */
static size_t printable_size(const unsigned char *at)
{
    static const uint32_t least[] = {0, 0, 0xa0, 0x800, 0x10000};

    if (*at < 0x80)
        return *at >= ' ' && *at != 0x7f;
    if (*at < 0xc2 || *at > 0xf4)
        return 0;

    size_t size = 2U + (*at >= 0xe0) + (*at >= 0xf0);
    uint32_t point = *at & (0x7fU >> size);

    for (size_t i = 1; i < size; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (at[i] & 0x3fU);
    }
    return point >= least[size] && point <= 0x10ffff && point >> 11 != 0x1b ? size : 0;
}

void text_make_printable(char *text)
{
    while (*text) {
        size_t size = printable_size((const unsigned char *)text);

        if (size)
            text += size;
        else
            *text++ = '?';
    }
}

void text_hide_imsis(char *text)
{
    const size_t mark = strlen("imsi-");
    const size_t shortest = 14;

    for (char *at = text; *(at += strcspn(at, "0123456789"));) {
        size_t digits = strspn(at, "0123456789");

        if (digits >= shortest ||
            ((size_t)(at - text) >= mark && strncasecmp(at - mark, "imsi-", mark) == 0))
            memset(at, '*', digits);
        at += digits;
    }
}
