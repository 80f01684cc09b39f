/* Header blocks (RFC 7541), by nghttp2, also in a connection whose start was not seen. */
#pragma once

#include "base/reader.h"

struct hpack {
    struct nghttp2_hd_inflater *inflater;
};

/* What was entered before we looked has no name, or neither name nor value. */
typedef void hpack_visitor(const char *name, const char *value, void *context);

/* False if the block is damaged. */
bool hpack_read(struct hpack *hpack, struct reader block, hpack_visitor *visit, void *context);

/* Also for a block that was missed: the next is read as in a connection joined late. */
void hpack_free(struct hpack *hpack);
