/* As much of aligned PER (X.691) as NGAP and S1AP need. A fault shows in `bytes`. */
#pragma once

#include "base/memory.h"
#include "base/reader.h"

struct per {
    struct reader bytes;
    uint8_t octet;
    uint8_t bits_left; /* of `octet` */
};

uint32_t per_bits(struct per *per, unsigned count);

/* The next whole octets. */
struct reader per_octets(struct per *per, size_t count);

/* An OCTET STRING or an open type. One that comes in fragments is joined in `joined`, or with NULL
 * passed over. */
struct reader per_string(struct per *per, byte_list *joined);

/* What ends a SEQUENCE: its iE-Extensions, and additions after its extension mark. */
void per_skip_ending(struct per *per, bool has_extensions, bool has_additions);
