#include "loader/proto/hpack.h"

#if WITH_SBI

#include <nghttp2/nghttp2.h>

#define LARGEST_TABLE 65536
#define MOST_ENTRIES 128 /* of a table of the usual 4,096 bytes */

static bool inflate(struct hpack *hpack, struct reader block, hpack_visitor *visit, void *context)
{
    for (int flags = 0; !(flags & NGHTTP2_HD_INFLATE_FINAL);) {
        nghttp2_nv header;
        ssize_t used =
            nghttp2_hd_inflate_hd2(hpack->inflater, &header, &flags, block.at, block.left, true);

        if (used < 0)
            return false;
        reader_take(&block, (size_t)used);
        if (flags & NGHTTP2_HD_INFLATE_EMIT && visit)
            visit((const char *)header.name, (const char *)header.value, context);
    }
    nghttp2_hd_inflate_end_headers(hpack->inflater);
    return true;
}

/*
 * Entries are numbered from the newest. So a table that starts full of empty entries gives the
 * right header for all that is entered from now on, and an empty one for the rest.
 */
static bool start(struct hpack *hpack)
{
    uint8_t blanks[3 * MOST_ENTRIES] = {0};

    for (size_t at = 0; at < sizeof(blanks); at += 3)
        blanks[at] = 0x40;
    return nghttp2_hd_inflate_new(&hpack->inflater) == 0 &&
           nghttp2_hd_inflate_change_table_size(hpack->inflater, LARGEST_TABLE) == 0 &&
           inflate(hpack, reader_of(blanks, sizeof(blanks)), NULL, NULL);
}

bool hpack_read(struct hpack *hpack, struct reader block, hpack_visitor *visit, void *context)
{
    if (!block.left || ((hpack->inflater || start(hpack)) && inflate(hpack, block, visit, context)))
        return true;
    hpack_free(hpack);
    return false;
}

void hpack_free(struct hpack *hpack)
{
    if (hpack->inflater)
        nghttp2_hd_inflate_del(hpack->inflater);
    hpack->inflater = NULL;
}

#else

/* Without nghttp2 every header is unknown, and only bodies are read. */
bool hpack_read(struct hpack *hpack, struct reader block, hpack_visitor *visit, void *context)
{
    (void)hpack, (void)block;
    visit("", "", context);
    return true;
}

void hpack_free(struct hpack *hpack)
{
    (void)hpack;
}

#endif
