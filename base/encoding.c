#include "base/encoding.h"

#include <iconv.h>
#include <stdint.h>

int encoding_decode(const char *path, const byte_list *file, byte_list *text, struct error *error)
{
    /* The mark of UTF-16 starts with a byte that UTF-8 never has. */
    size_t unit = file->count && (uint8_t)file->at[0] >= 0xfe ? 2 : 1;
    iconv_t decoder = iconv_open("UTF-8", unit == 2 ? "UTF-16" : "UTF-8");
    size_t left = file->count;
    size_t capacity = left + left / 2;

    if ((intptr_t)decoder == -1)
        return fail(error, EINVAL, "%s: this system cannot decode UTF-16 (save the file as UTF-8)",
                    path);
    vec_reserve(text, capacity + 1);

    char *from = file->at;
    char *to = text->at;

    while (left && iconv(decoder, &from, &left, &to, &capacity) == (size_t)-1) {
        size_t skipped = left < unit ? left : unit;

        from += skipped;
        left -= skipped;
        *to++ = '?';
        capacity--;
    }
    *to = '\0';
    text->count = (size_t)(to - text->at);
    iconv_close(decoder);
    return 0;
}
