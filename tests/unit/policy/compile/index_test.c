/* The index must lead where the diagram does, at both ends of every range and just outside them. */
#include "tests/support/unit.h"

#include <netinet/in.h>
#include <string.h>

#include "bpf/diagram.h"
#include "bpf/index.h"
#include "policy/compile/compile.h"
#include "policy/read.h"

static uint64_t state;

static uint64_t chance(void)
{
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return state ^ state >> 32;
}

/* The first `shared` bits are those of `around`. */
static struct prefix prefix_near(uint64_t around, unsigned shared, bool ipv6)
{
    unsigned bits = ipv6 ? 128 : 32;
    uint64_t mask = UINT64_MAX >> shared;
    uint64_t words[] = {htobe64((around & ~mask) | (chance() & mask)), chance()};
    unsigned length = shared + 1 + (unsigned)(chance() % (bits - shared));

    return prefix_cut(prefix_of_address(words, ipv6),
                      ipv6 && length > 64 && chance() % 4 ? 64 : length);
}

struct shape {
    size_t prefixes; /* of each family */
    unsigned shared; /* bits, by all but every 150th */
    unsigned ports;
};

static void compile(struct shape shape, prefix_list *remotes, struct tables *tables)
{
    static const char start[] = "{version: 1, exempt: {home: [a]}, services: {a: [";
    CLEANUP(policy_files_free) policy_files files = {0};
    CLEANUP(policy_free) struct policy policy = {0};
    const uint64_t ends[] = {0, UINT64_MAX, 1ULL << 63, chance()};
    uint64_t around = ends[chance() % COUNT_OF(ends)];
    CLEANUP(byte_list_free) byte_list text = {0};
    struct error error = {""};

    byte_list_add(&text, start, strlen(start));
    for (size_t i = 0; i < 2 * shape.prefixes; i++) {
        struct prefix remote = prefix_near(around, i % 300 > 297 ? 0 : shape.shared, i % 2);
        AUTO_FREE char *flow = text_format(
            "{remote: '%s', proto: %s, ports: %u},", prefix_format(&remote).text,
            chance() % 2 ? "tcp" : "udp", 65535 - 7 * (unsigned)(chance() % shape.ports));

        vec_push(remotes, remote);
        byte_list_add(&text, flow, strlen(flow));
    }
    byte_list_add(&text, "]}}", 3);
    policy_files_of_text(&files, text.at, text.count);
    assert_int_equal(policy_parse("", &files, NULL, &policy, &error), 0);
    assert_int_equal(policy_compile(&policy, NULL, tables, &error), 0);
}

static uint64_t finish(const struct tables *tables, uint64_t ref, const uint8_t *address, bool ipv6,
                       uint32_t port_key)
{
    struct diagram diagram = {tables->bytes, tables->roots.size};

    return walk(diagram, walk_address(diagram, ref, STAGE_REMOTE, address, ipv6), STAGE_PORT,
                port_key, PORT_KEY_BITS);
}

/* Returns the share, in percent, of the look-ups that the index settled by itself. */
static size_t compare(struct shape shape)
{
    struct tables tables;
    prefix_list remotes = {0};
    size_t settled = 0;
    size_t tried = 0;

    compile(shape, &remotes, &tables);
    for (size_t i = 0; tables.index.matrix && i < 40 * remotes.count; i++, tried++) {
        struct prefix remote = remotes.at[i / 40];
        unsigned bits = remote.ipv6 ? 64 : 32;
        uint64_t unit = 1ULL << (64 - bits);
        uint64_t size = remote.length < bits ? 1ULL << (64 - remote.length) : unit;
        uint64_t steps[] = {0, -unit, size - unit, size, chance()};
        uint64_t words[] = {htobe64(load_be64(remote.bytes) + steps[i % 5]),
                            LOAD(uint64_t, remote.bytes + 8)};
        uint32_t key =
            PORT_KEY(i % 2 ? IPPROTO_TCP : IPPROTO_UDP,
                     65535 - 7 * (uint32_t)(chance() % shape.ports) - (chance() % 4 == 0));
        uint64_t found =
            index_find(tables.bytes, &tables.index, (uint8_t *)words, key, remote.ipv6);

        assert_int_equal(finish(&tables, found, (uint8_t *)words, remote.ipv6, key),
                         finish(&tables, root_of(&tables.roots, remote.ipv6), (uint8_t *)words,
                                remote.ipv6, key));
        settled += found < tables.roots.size;
    }
    vec_free(&remotes);
    tables_free(&tables);
    return tried ? 100 * settled / tried : 0;
}

TEST(small_policies_anywhere)
{
    for (unsigned seed = 0; seed < 60; seed++) {
        state = seed;
        assert_in_range(compare((struct shape){1 + seed * seed / 20, seed % 30, 3}), 50, 100);
    }
}

TEST(crowded_slots_are_left_to_the_diagram)
{
    state = 1;
    assert_in_range(compare((struct shape){3000, 20, 3}), 1, 99);
}

TEST(lines_past_the_matrix_are_left_to_the_diagram)
{
    state = 2;
    assert_in_range(compare((struct shape){400, 8, 300}), 1, 90);
}

TEST(too_many_ports_get_no_index)
{
    state = 3;
    assert_int_equal(compare((struct shape){1500, 16, 9000}), 0);
}

RUN(CASE(small_policies_anywhere), CASE(crowded_slots_are_left_to_the_diagram),
    CASE(lines_past_the_matrix_are_left_to_the_diagram), CASE(too_many_ports_get_no_index))
