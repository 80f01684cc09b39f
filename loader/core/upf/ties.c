#include "loader/core/upf/ties.h"

#include <string.h>

#include "bpf/hash.h"

#define NAMES_IN_BUCKET 2 /* on average, before a shard doubles */

void tie_index_free(struct tie_index *index)
{
    for (size_t i = 0; i < TIE_SHARDS; i++)
        memory_release(&index->shards[i].buckets);
}

static size_t shard_of(const struct tie_index *index, uint64_t value)
{
    return (hash_mix(index->seed, value) >> 56) % TIE_SHARDS;
}

static struct tie **bucket_of(const struct tie_index *index, uint64_t value)
{
    const struct tie_shard *shard = &index->shards[shard_of(index, value)];

    return &shard->buckets[hash_mix(index->seed, value) >> 24 & (shard->size - 1)];
}

static void put_in_bucket(const struct tie_index *index, struct tie *tie)
{
    struct tie **bucket = bucket_of(index, tie->value);

    tie->next = *bucket;
    *bucket = tie;
}

static void grow(struct tie_index *index, struct tie_shard *shard)
{
    AUTO_FREE struct tie **smaller = shard->buckets;
    size_t size = shard->size;

    shard->size = size ? size * 2 : 1;
    shard->buckets = memory_zeroed(shard->size, sizeof(struct tie *));
    for (size_t i = 0; i < size; i++) {
        for (struct tie *tie = smaller[i], *next; tie; tie = next) {
            next = tie->next;
            put_in_bucket(index, tie);
        }
    }
}

static void enter(struct tie_index *index, struct tie *tie)
{
    struct tie_shard *shard = &index->shards[shard_of(index, tie->value)];

    if (++shard->count > shard->size * NAMES_IN_BUCKET)
        grow(index, shard);
    put_in_bucket(index, tie);
}

static void leave(struct tie_index *index, const struct tie *tie)
{
    struct tie **link = bucket_of(index, tie->value);

    while (*link != tie)
        link = &(*link)->next;
    *link = tie->next;
    index->shards[shard_of(index, tie->value)].count--;
}

void ties_drop(struct tie_index *index, struct holder *holder)
{
    for (size_t i = 0; holder->ties && i < holder->ties->count; i++)
        leave(index, &holder->ties->at[i]);
    memory_release(&holder->ties);
}

static bool are_same(const struct ties *ties, const struct tie_facts *facts,
                     const struct handle *names, size_t count)
{
    if (!ties || ties->count != count || memcmp(&ties->facts, facts, sizeof(*facts)) != 0)
        return false;
    for (size_t i = 0; i < count; i++)
        if (ties->at[i].value != names[i].value || ties->at[i].role != names[i].role ||
            ties->at[i].node != names[i].node)
            return false;
    return true;
}

bool ties_set(struct tie_index *index, struct holder *holder, const struct tie_facts *facts,
              const struct handle *names, size_t count)
{
    if (are_same(holder->ties, facts, names, count))
        return false;

    struct ties *ties = memory_zeroed(1, sizeof(*ties) + count * sizeof(struct tie));

    ties->holder = holder;
    ties->device = holder->ties ? holder->ties->device : 0;
    ties->facts = *facts;
    ties->count = count;
    ties_drop(index, holder);
    holder->ties = ties;
    for (size_t i = 0; i < count; i++) {
        ties->at[i] = (struct tie){names[i].value, NULL, names[i].node, names[i].role, (uint8_t)i};
        enter(index, &ties->at[i]);
    }
    return true;
}

void ties_strike(struct tie_index *index, struct holder *holder, uint64_t value)
{
    const struct ties *ties = holder->ties;
    struct handle names[TIES_MOST];
    size_t count = 0;

    for (size_t i = 0; i < ties->count; i++)
        if (ties->at[i].value != value)
            names[count++] = tie_handle(&ties->at[i]);
    ties_set(index, holder, &ties->facts, names, count);
}

void ties_find(const struct tie_index *index, uint64_t value, holder_list *holders)
{
    if (!index->shards[shard_of(index, value)].count)
        return;
    for (const struct tie *tie = *bucket_of(index, value); tie; tie = tie->next) {
        if (tie->value != value)
            continue;

        const void *ties = (const char *)(tie - tie->place) - offsetof(struct ties, at);

        vec_push(holders, ((const struct ties *)ties)->holder);
    }
}

static void put_number(byte_list *bytes, uint64_t number, size_t size)
{
    while (size--)
        byte_list_add(bytes, &(uint8_t){(uint8_t)(number >> 8 * size)}, 1);
}

/* The facts in their order, and then each name's value, node and role. Numbers are big-endian. */
void ties_encode(const struct ties *ties, byte_list *bytes)
{
    const struct tie_facts *facts = &ties->facts;
    const uint8_t small[] = {facts->number,    facts->protocols,  facts->device_access,
                             facts->ciphering, facts->has_report, facts->support};

    byte_list_add(bytes, facts->imsi, IMSI_CAPACITY - 1);
    put_number(bytes, facts->since_ms, sizeof(facts->since_ms));
    put_number(bytes, facts->spent, sizeof(facts->spent));
    byte_list_add(bytes, small, sizeof(small));
    for (const struct tie *tie = ties->at; tie < ties->at + ties->count; tie++) {
        put_number(bytes, tie->value, sizeof(tie->value));
        put_number(bytes, tie->node, sizeof(tie->node));
        put_number(bytes, tie->role, sizeof(tie->role));
    }
}

bool ties_decode(struct tie_index *index, struct holder *holder, struct reader bytes)
{
    struct tie_facts facts = {0};
    struct handle names[TIES_MOST];
    size_t count = 0;

    for (size_t i = 0; i < IMSI_CAPACITY - 1; i++)
        facts.imsi[i] = (char)reader_u8(&bytes);
    facts.since_ms = reader_number(&bytes, sizeof(facts.since_ms));
    facts.spent = reader_u16(&bytes);
    facts.number = reader_u8(&bytes);
    facts.protocols = reader_u8(&bytes);
    facts.device_access = reader_u8(&bytes);
    facts.ciphering = reader_u8(&bytes);
    facts.has_report = reader_u8(&bytes);
    facts.support = reader_u8(&bytes);
    for (; bytes.left && count < TIES_MOST; count++) {
        names[count].value = reader_number(&bytes, sizeof(uint64_t));
        names[count].node = reader_u32(&bytes);
        names[count].role = reader_u8(&bytes);
    }
    if (bytes.failed || bytes.left || facts.imsi[strspn(facts.imsi, "0123456789")] ||
        facts.number > 0xf || facts.device_access > ACCESS_MULTI ||
        facts.ciphering > CIPHERING_REAL)
        return false;
    ties_set(index, holder, &facts, names, count);
    return true;
}
