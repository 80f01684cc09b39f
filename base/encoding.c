#include "base/encoding.h"

#include "base/reader.h"

#define NO_BREAK_SPACE 0xa0

char *encoding_to_lines(const byte_list *file)
{
    struct reader bytes = reader_of(file->at, file->count);
    struct reader start = bytes;
    uint16_t mark = reader_u16(&start);
    size_t width = mark == 0xfffe || mark == 0xfeff ? 2 : 1;
    char *text = memory_zeroed(file->count + 1, 1);
    size_t size = 0;

    if (width == 2 || (mark == 0xefbb && reader_u8(&start) == 0xbf))
        bytes = start;
    bytes.little_endian = mark == 0xfffe;
    for (uint64_t last = 0, unit; bytes.left; last = unit) {
        unit = reader_number(&bytes, width);
        if (unit == '\n' && last == '\r')
            continue;
        if (unit == NO_BREAK_SPACE && (width == 2 || last == 0xc2)) {
            size -= width == 1;
            text[size++] = ' ';
        } else if (unit == '\r') {
            text[size++] = '\n';
        } else {
            text[size++] = (char)(!unit || unit > UINT8_MAX ? '?' : unit);
        }
    }
    return text;
}
