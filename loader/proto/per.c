#include "loader/proto/per.h"

#define FRAGMENT 16384

uint32_t per_bits(struct per *per, unsigned count)
{
    uint32_t value = 0;

    while (count) {
        if (!per->bits_left) {
            per->octet = reader_u8(&per->bytes);
            per->bits_left = 8;
        }

        unsigned taken = count < per->bits_left ? count : per->bits_left;

        count -= taken;
        per->bits_left = (uint8_t)(per->bits_left - taken);
        value = value << taken | ((uint32_t)per->octet >> per->bits_left & ((1U << taken) - 1));
    }
    return value;
}

struct reader per_octets(struct per *per, size_t count)
{
    per->bits_left = 0;
    return reader_part(&per->bytes, count);
}

/* X.691 11.9 */
struct reader per_string(struct per *per, byte_list *joined)
{
    for (bool is_first = true;; is_first = false) {
        size_t size = reader_u8(&per->bytes);
        bool is_fragment = size >= 0xc0;

        if (size >= 0x80)
            size = is_fragment ? (size & 0x3f) * FRAGMENT
                               : (size & 0x3f) << 8 | reader_u8(&per->bytes);

        struct reader part = per_octets(per, size);

        if ((is_first && !is_fragment) || part.failed)
            return part;
        if (joined)
            byte_list_add(joined, part.at, part.left);
        if (!is_fragment)
            return joined ? reader_of(joined->at, joined->count) : reader_of(part.at, 0);
    }
}

void per_skip_ending(struct per *per, bool has_extensions, bool has_additions)
{
    if (has_extensions) {
        struct reader count = per_octets(per, 2);

        for (uint32_t left = reader_u16(&count) + 1U; left && !per->bytes.failed; left--) {
            per_octets(per, 3); /* id and criticality */
            per_string(per, NULL);
        }
    }

    unsigned present = 0;

    for (uint32_t left = has_additions ? per_bits(per, 7) + 1 : 0; left; left--)
        present += per_bits(per, 1);
    while (present--)
        per_string(per, NULL);
}
