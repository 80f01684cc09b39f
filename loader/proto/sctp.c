#include "loader/proto/sctp.h"

#include "base/hash.h"

#define WINDOW 1024
#define MOST_PIECES 64
#define MOST_BYTES 65536

enum {
    CHUNK_DATA = 0,
    IS_LAST = 1,
    IS_FIRST = 2,
    CHUNK_HEADER_SIZE = 4
};

struct piece {
    uint32_t number;
    uint8_t flags;
    byte_list bytes;
};

/* A host with several addresses sends again from another, so addresses are no part of the key. */
struct sender {
    struct sender_key {
        uint32_t ports;
        uint32_t tag;
    } key;
    uint32_t seen[WINDOW]; /* a hash of each chunk, by its number */
    VEC(struct piece) pieces;
    size_t held;
};

static void drop_piece(struct sender *sender, struct piece *piece)
{
    sender->held -= piece->bytes.count;
    byte_list_free(&piece->bytes);
    memmove(piece, piece + 1,
            (size_t)(sender->pieces.at + --sender->pieces.count - piece) * sizeof(*piece));
}

static void release(void *entry, void *context)
{
    struct sender *sender = entry;

    (void)context;
    while (sender->pieces.count)
        drop_piece(sender, sender->pieces.at);
    vec_free(&sender->pieces);
}

struct cache sctp_new(void)
{
    return CACHE_OF(struct sender, .limit = 1024, .lifetime_ms = 120000, .release = release);
}

static struct piece *find_piece(const struct sender *sender, uint32_t number)
{
    vec_each (piece, &sender->pieces)
        if (piece->number == number)
            return piece;
    return NULL;
}

/* Goes in one direction to the piece that has the flag. */
static bool reach(const struct sender *sender, uint32_t *number, uint32_t step, uint8_t flag)
{
    for (const struct piece *piece; (piece = find_piece(sender, *number)); *number += step)
        if (piece->flags & flag)
            return true;
    return false;
}

static bool join(struct sender *sender, struct piece piece, struct reader bytes, byte_list *whole)
{
    uint32_t first = piece.number;
    uint32_t last = piece.number;

    while (sender->pieces.count &&
           (sender->pieces.count == MOST_PIECES || sender->held + bytes.left > MOST_BYTES))
        drop_piece(sender, sender->pieces.at);
    byte_list_add(&piece.bytes, bytes.at, bytes.left);
    sender->held += bytes.left;
    vec_push(&sender->pieces, piece);
    if (!reach(sender, &first, UINT32_MAX, IS_FIRST) || !reach(sender, &last, 1, IS_LAST))
        return false;
    for (struct piece *next; first != last + 1 && (next = find_piece(sender, first)); first++) {
        byte_list_add(whole, next->bytes.at, next->bytes.count);
        drop_piece(sender, next);
    }
    return true;
}

static void take_data(struct sender *sender, struct datagram datagram, uint8_t flags,
                      sctp_visitor *visit, void *context)
{
    CLEANUP(byte_list_free) byte_list whole = {0};
    struct reader *bytes = &datagram.payload;
    uint32_t hash = hash_bytes(0, bytes->at, bytes->left) | 1;
    struct piece piece = {.number = reader_u32(bytes), .flags = flags};
    uint32_t protocol_id = (uint32_t)reader_number(bytes, 8);

    if (bytes->failed || sender->seen[piece.number % WINDOW] == hash)
        return;
    sender->seen[piece.number % WINDOW] = hash;
    if (!datagram.is_cut && (flags & (IS_FIRST | IS_LAST)) != (IS_FIRST | IS_LAST)) {
        if (!join(sender, piece, *bytes, &whole))
            return;
        *bytes = reader_of(whole.at, whole.count);
    }
    visit(&datagram, protocol_id, context);
}

void sctp_take(struct cache *senders, struct datagram datagram, sctp_visitor *visit, void *context)
{
    struct reader bytes = datagram.payload;
    struct sender_key key = {.ports = reader_u32(&bytes)};

    key.tag = (uint32_t)(reader_number(&bytes, 8) >> 32);
    datagram.from.port = (uint16_t)(key.ports >> 16);
    datagram.to.port = (uint16_t)key.ports;
    cache_expire(senders, datagram.time_ms);
    while (bytes.left >= CHUNK_HEADER_SIZE) {
        uint32_t head = reader_u32(&bytes);
        size_t size = (head & 0xffff) - (size_t)CHUNK_HEADER_SIZE;

        datagram.is_cut = size > bytes.left;
        datagram.payload = reader_part(&bytes, datagram.is_cut ? bytes.left : size);
        reader_take(&bytes, -size % 4);
        if (head >> 24 == CHUNK_DATA)
            take_data(cache_get(senders, &key, datagram.time_ms, NULL), datagram,
                      (uint8_t)(head >> 16), visit, context);
    }
}
