#include "policy/compile/index_strides.h"

#include <endian.h>
#include <string.h>

#define FANOUT 256
#define SITE_BYTES 6
#define MOST_LEVELS (2 + MOST_STRIDES) /* a byte each; the top has the first two */
#define WORDS (STRIDES_MAX_PREFIXES / 64)

/* The prefixes that an address may still have. */
struct prefix_set {
    uint64_t words[WORDS];
};

struct strider {
    const struct prefix_line *prefixes;
    size_t count;
    bool ipv6;
    unsigned levels;
    uint8_t places[MOST_LEVELS];                 /* of each level's byte in the address */
    struct prefix_set fits[MOST_LEVELS][FANOUT]; /* by that byte's value */
    struct interner seen[MOST_LEVELS];           /* sets, each with its node's number */
    struct interner nodes[MOST_LEVELS];
    struct interner leaves;
};

static uint8_t mask_at(const struct prefix *prefix, unsigned place)
{
    unsigned bits = prefix->length > 8 * place ? prefix->length - 8 * place : 0;

    return (uint8_t)(bits >= 8 ? 0xff : 0xff00 >> bits);
}

/* A bit for each byte of an address that shows that it does not have both. */
static unsigned bytes_apart(const struct prefix *a, const struct prefix *b)
{
    unsigned apart = 0;

    for (unsigned place = 0; place < sizeof(a->bytes); place++)
        if ((a->bytes[place] ^ b->bytes[place]) & mask_at(a, place) & mask_at(b, place))
            apart |= 1U << place;
    return apart;
}

/* The bytes of the longer prefix that the shorter one leaves open. */
static unsigned bytes_between(const struct prefix *shorter, const struct prefix *longer)
{
    unsigned between = 0;

    for (unsigned place = 0; place < sizeof(longer->bytes); place++)
        if (mask_at(shorter, place) != mask_at(longer, place))
            between |= 1U << place;
    return between;
}

/*
 * Prefixes that end in one leaf send some addresses to the diagram: all of one of them if they lie
 * side by side, and if they nest, those of the outer that the chosen bytes do not tell from the
 * inner.
 */
static void choose_ipv6_places(struct strider *strider)
{
    VEC(unsigned) pairs = {0};
    unsigned chosen = 0;

    for (size_t a = 1; a < strider->count; a++) {
        for (size_t b = a + 1; b < strider->count; b++) {
            unsigned apart =
                bytes_apart(&strider->prefixes[a].prefix, &strider->prefixes[b].prefix);

            vec_push(&pairs, apart ? apart
                                   : bytes_between(&strider->prefixes[a].prefix,
                                                   &strider->prefixes[b].prefix));
        }
    }
    for (size_t left = 1; left && strider->levels < MOST_LEVELS;) {
        unsigned width = strider->levels ? 1 : 2;
        unsigned best = 0;

        left = SIZE_MAX;
        for (unsigned place = 0; place + width <= sizeof(strider->prefixes->prefix.bytes);
             place++) {
            size_t together = 0;

            vec_each (pair, &pairs)
                together += !(*pair & (chosen | ((1U << width) - 1) << place));
            if (together < left) {
                left = together;
                best = place;
            }
        }
        for (; width; width--, best++) {
            strider->places[strider->levels++] = (uint8_t)best;
            chosen |= 1U << best;
        }
    }
    vec_free(&pairs);
}

static void choose_ipv4_places(struct strider *strider)
{
    unsigned longest = strider->prefixes[strider->count - 1].prefix.length;

    for (; strider->levels < 2 || 8 * strider->levels < longest; strider->levels++)
        strider->places[strider->levels] = (uint8_t)strider->levels;
}

static void find_fits(struct strider *strider, unsigned level)
{
    unsigned place = strider->places[level];

    for (size_t i = 0; i < strider->count; i++) {
        const struct prefix *prefix = &strider->prefixes[i].prefix;

        for (unsigned value = prefix->bytes[place];
             value <= (prefix->bytes[place] | (uint8_t)~mask_at(prefix, place)); value++)
            strider->fits[level][value].words[i / 64] |= 1ULL << i % 64;
    }
}

/* Takes the longest out of the set. Returns 0, the prefix of all addresses, once no other is left.
 */
static size_t take_longest(struct prefix_set *set)
{
    for (size_t word = WORDS; word--;) {
        if (!set->words[word])
            continue;

        size_t bit = 63U - (size_t)__builtin_clzll(set->words[word]);

        set->words[word] &= ~(1ULL << bit);
        return 64 * word + bit;
    }
    return 0;
}

static uint32_t add_leaf(struct strider *strider, struct prefix_set set)
{
    const struct prefix_line *longest = &strider->prefixes[take_longest(&set)];
    struct prefix_leaf leaf = {
        .lines = {longest->line, take_longest(&set) ? LINE_UNSURE : strider->prefixes->line}};

    if (!strider->ipv6)
        return longest->line;
    memcpy(leaf.prefix, longest->prefix.bytes, sizeof(leaf.prefix));
    for (unsigned place = 0; place < sizeof(leaf.mask); place++)
        ((uint8_t *)leaf.mask)[place] = mask_at(&longest->prefix, place);
    return intern(&strider->leaves, &leaf, sizeof(leaf), NULL);
}

static struct prefix_set narrow(const struct strider *strider, struct prefix_set set,
                                unsigned level, unsigned value)
{
    for (size_t word = 0; word < WORDS; word++)
        set.words[word] &= strider->fits[level][value].words[word];
    return set;
}

/* Returns the number of the node, or past the last level that of the leaf or the line. */
static uint32_t add_node(struct strider *strider, struct prefix_set set, unsigned level)
{
    if (level == strider->levels)
        return add_leaf(strider, set);

    bool is_new;
    uint32_t number = intern(&strider->seen[level], &set, sizeof(set), &is_new);
    struct prefix_set before = {{0}};
    uint8_t node[FANOUT] = {0};

    for (unsigned value = 0; is_new && value < FANOUT; value++) {
        struct prefix_set next = narrow(strider, set, level, value);

        node[value] = value && memcmp(&next, &before, sizeof(next)) == 0
                          ? node[value - 1]
                          : (uint8_t)add_node(strider, next, level + 1);
        before = next;
    }
    if (is_new)
        strider->seen[level].items.at[number].value =
            intern(&strider->nodes[level], node, sizeof(node), NULL);
    return strider->seen[level].items.at[number].value;
}

static uint32_t add_all(struct block *block, const struct interner *pieces)
{
    return block_add(block, STAGE_ROW, pieces->words.at, pieces->words.count * sizeof(uint64_t));
}

static bool fill(struct strider *strider, struct block *block, struct strides *strides)
{
    AUTO_FREE uint8_t *top = memory_zeroed(FANOUT, FANOUT);
    struct prefix_set all;

    memset(&all, 0xff, sizeof(all));
    for (unsigned first = 0; first < FANOUT; first++) {
        const uint32_t number = add_node(strider, narrow(strider, all, 0, first), 1);
        const uint8_t *node = interned_bytes(&strider->nodes[1], number);

        for (unsigned second = 0; second < FANOUT; second++)
            top[htobe16((uint16_t)(first << 8 | second))] = node[second];
    }
    for (unsigned level = 2; level < strider->levels; level++)
        if (strider->nodes[level].items.count > FANOUT)
            return false;
    if (strider->leaves.items.count > FANOUT)
        return false;
    strides->top = block_add(block, STAGE_ROW, top, (size_t)FANOUT * FANOUT);
    strides->top_at = strider->places[0];
    for (unsigned level = 2; level < strider->levels; level++) {
        strides->nodes[level - 2] = add_all(block, &strider->nodes[level]);
        strides->node_at[level - 2] = strider->places[level];
    }
    if (strider->ipv6)
        strides->leaves = add_all(block, &strider->leaves);
    return true;
}

bool index_add_strides(struct block *block, const struct prefix_line *prefixes, size_t count,
                       struct address_index *index)
{
    AUTO_FREE struct strider *strider = memory_zeroed(1, sizeof(*strider));

    strider->prefixes = prefixes;
    strider->count = count;
    strider->ipv6 = prefixes->prefix.ipv6;
    (strider->ipv6 ? choose_ipv6_places : choose_ipv4_places)(strider);
    for (unsigned level = 0; level < strider->levels; level++)
        find_fits(strider, level);

    bool fits = fill(strider, block, &index->strides);

    if (fits)
        index->method = INDEX_STRIDES + strider->levels - 2;
    for (unsigned level = 0; level < MOST_LEVELS; level++) {
        interner_free(&strider->seen[level]);
        interner_free(&strider->nodes[level]);
    }
    interner_free(&strider->leaves);
    return fits;
}

/* Whether each IPv6 server fixes the two bytes, and not to zeros, which many addresses have. */
static bool tells_servers(const prefix_list *servers, unsigned at)
{
    vec_each (server, servers)
        if (server->ipv6 &&
            (server->length < 8 * (at + 2) || !(server->bytes[at] | server->bytes[at + 1])))
            return false;
    return true;
}

/*
 * The two bytes that end the /48 that a network's servers mostly have to themselves. Under
 * 64:ff9b::/96 those are zeros, so the next choices are the end of the address, and of the /32.
 * If none will do, they are those that end the shortest prefix.
 */
static uint8_t choose_servers_place(const prefix_list *servers)
{
    static const uint8_t choices[] = {SITE_BYTES - 2, 14, 2};
    uint8_t at = SITE_BYTES - 2;

    for (size_t i = 0; i < COUNT_OF(choices); i++)
        if (tells_servers(servers, choices[i]))
            return choices[i];
    vec_each (server, servers)
        while (server->ipv6 && at && server->length < 8 * (at + 2))
            at--;
    return at;
}

void index_add_servers(struct block *block, const prefix_list *servers, struct index_place *place)
{
    AUTO_FREE uint8_t *pairs = memory_zeroed(FANOUT, FANOUT);

    place->servers_at = choose_servers_place(servers);
    vec_each (server, servers) {
        unsigned at = server->ipv6 ? place->servers_at : 0;
        unsigned first = (unsigned)server->bytes[at] << 8 | server->bytes[at + 1];
        unsigned last =
            first | (uint16_t) ~((unsigned)mask_at(server, at) << 8 | mask_at(server, at + 1));

        for (unsigned pair = first; pair <= last; pair++)
            pairs[htobe16((uint16_t)pair)] = 1;
    }
    place->servers = block_add(block, STAGE_ROW, pairs, (size_t)FANOUT * FANOUT);
}
