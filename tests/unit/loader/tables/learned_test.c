#include "tests/support/unit.h"

#include "base/memory.h"
#include "bpf/learned_key.h"
#include "loader/tables/learned.h"

#define SLOTS 256

static const struct prefix server = {{198, 51, 100, 7}, 32, false};
static const struct pinhole media = {
    .remote = {{198, 51, 100, 7}, 32, false}, .port = 4000, .protocol = PROTO_UDP};

static uint8_t *open_table(struct learned *learned)
{
    struct learned_place place = {.keys = {1, 3, 5, 7, 9, 11, 13, 15},
                                  .offset = 1U << FILTER_BITS,
                                  .slots = SLOTS,
                                  .shift = 56};

    place.used = place.offset + SLOTS * sizeof(uint64_t);

    uint8_t *block = memory_zeroed(place.used + SLOTS, 1);

    learned_open(learned, block, &place);
    return block;
}

static uint8_t filter_of(const struct learned *learned)
{
    return learned->filter[filter_bucket(server.bytes, false)];
}

TEST(equal_entries_share_a_slot_until_the_last_has_gone)
{
    CLEANUP(learned_close) struct learned learned;
    AUTO_FREE uint8_t *block = open_table(&learned);
    uint32_t slot = learned_add_pinhole(&learned, &media, 5);

    for (int i = 0; i < 999; i++)
        assert_int_equal(learned_add_pinhole(&learned, &media, 5), slot);
    for (int i = 0; i < 999; i++)
        learned_remove(&learned, slot);
    assert_int_equal(slot_value(learned.slots[slot]), 5);
    learned_remove(&learned, slot);
    for (size_t i = 0; i < (1U << FILTER_BITS) + SLOTS * sizeof(uint64_t); i++)
        assert_int_equal(block[i], 0);
}

TEST(each_user_of_a_slot_sees_a_packet_once)
{
    CLEANUP(learned_close) struct learned learned;
    AUTO_FREE uint8_t *block = open_table(&learned);
    uint32_t slot = learned_add_address(&learned, &server, 5, false);
    uint32_t seen[2] = {0};

    assert_false(learned_take_use(&learned, slot, &seen[0]));
    block[learned.place.used + slot] = 1;
    assert_true(learned_take_use(&learned, slot, &seen[0]) &&
                learned_take_use(&learned, slot, &seen[1]));
    assert_false(learned_take_use(&learned, slot, &seen[0]) ||
                 learned_take_use(&learned, slot, &seen[1]));
}

TEST(the_filter_says_which_kinds_an_address_has)
{
    CLEANUP(learned_close) struct learned learned;
    AUTO_FREE uint8_t *block = open_table(&learned);
    uint32_t pinhole = learned_add_pinhole(&learned, &media, 5);

    assert_int_equal(block[filter_bucket(server.bytes, false)], FILTER_PINHOLES);
    learned_add_address(&learned, &server, 6, false);
    assert_int_equal(filter_of(&learned), FILTER_ANYTHING);

    uint32_t overheard = learned_add_address(&learned, &server, 7, true);

    assert_int_equal(filter_of(&learned), FILTER_SERVER);
    learned_remove(&learned, overheard);
    learned_remove(&learned, pinhole);
    assert_int_equal(filter_of(&learned), FILTER_ADDRESSES);
}

RUN(CASE(equal_entries_share_a_slot_until_the_last_has_gone),
    CASE(each_user_of_a_slot_sees_a_packet_once), CASE(the_filter_says_which_kinds_an_address_has))
