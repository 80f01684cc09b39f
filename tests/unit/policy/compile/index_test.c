/* Every way of building the tables must judge as the flows say, at both ends of every prefix and
 * just outside them. */
#include "tests/support/unit.h"

#include <netinet/in.h>
#include <string.h>

#include "bpf/native.h"
#include "bpf/settings.h"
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
    unsigned flows; /* that the prefixes are dealt to */
};

struct sample_flow {
    prefix_list remotes;
    uint8_t protocol;
    uint16_t port;
};

typedef VEC(struct sample_flow) sample_flows;

static void add_text(byte_list *text, char *more)
{
    byte_list_add(text, more, strlen(more));
    free(more);
}

static void make_flows(struct shape shape, sample_flows *flows)
{
    const uint64_t ends[] = {0, UINT64_MAX, 1ULL << 63, chance()};
    uint64_t around = ends[chance() % COUNT_OF(ends)];

    for (unsigned i = 0; i < shape.flows; i++)
        vec_push(flows,
                 (struct sample_flow){.protocol = chance() % 2 ? IPPROTO_TCP : IPPROTO_UDP,
                                      .port = (uint16_t)(65535 - 7 * (chance() % shape.ports))});
    for (size_t i = 0; i < 2 * shape.prefixes; i++)
        vec_push(&flows->at[i / 2 % shape.flows].remotes,
                 prefix_near(around, i % 300 > 297 ? 0 : shape.shared, i % 2));
}

static void compile(const sample_flows *flows, struct tables *tables)
{
    CLEANUP(policy_files_free) policy_files files = {0};
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(byte_list_free) byte_list text = {0};
    struct error error = {""};

    add_text(&text, text_copy("{version: 1, exempt: {home: [a]}, services: {a: ["));
    vec_each (flow, flows) {
        add_text(&text,
                 text_format("{proto: %u, ports: %u, remote: [", flow->protocol, flow->port));
        vec_each (remote, &flow->remotes)
            add_text(&text, text_format("'%s',", prefix_format(remote).text));
        add_text(&text, text_copy("]},"));
    }
    add_text(&text, text_copy("]}}"));
    policy_files_of_text(&files, text.at, text.count);
    assert_int_equal(policy_parse("", &files, NULL, &policy, &error), 0);
    assert_int_equal(policy_compile(&policy, NULL, tables, &error), 0);
    ((struct tables_head *)(void *)tables->bytes)->words[WORD_COMMON] = LIST_HOME;
}

/* Its transport header is sound both as TCP and as UDP. */
static bool passes(const struct tables *tables, const struct prefix *remote, uint8_t protocol,
                   uint16_t port)
{
    struct gate_config config = tables_config(tables, &(struct interface){0});
    size_t size = remote->ipv6 ? IPV6_SIZE : IPV4_SIZE;
    uint8_t ip[IPV6_SIZE + TCP_SIZE] = {remote->ipv6 ? 0x60 : 0x45};
    uint8_t *transport = ip + size;

    ip[(remote->ipv6 ? IPV6_LENGTH : IPV4_LENGTH) + 1] =
        remote->ipv6 ? TCP_SIZE : IPV4_SIZE + TCP_SIZE;
    ip[remote->ipv6 ? IPV6_NEXT : IPV4_PROTOCOL] = protocol;
    memcpy(ip + (remote->ipv6 ? IPV6_DESTINATION : IPV4_DESTINATION), remote->bytes,
           remote->ipv6 ? 16 : 4);
    memcpy(transport + 2, &(uint16_t){htobe16(port)}, 2);
    transport[UDP_LENGTH + 1] = TCP_SIZE;
    transport[TCP_DATA_OFFSET] = 0x50;
    config.raw_ip = true;

    struct native_gate gate = {settings_completed(&config), tables->bytes, NULL};

    return OUTCOME_PASSES(
        native_classify(&gate, &(struct native_frame){ip, (uint32_t)size + TCP_SIZE,
                                                      (uint32_t)size + TCP_SIZE, 0}));
}

static bool is_exempt(const sample_flows *flows, const struct prefix *remote, uint8_t protocol,
                      uint16_t port)
{
    vec_each (flow, flows)
        if (flow->protocol == protocol && flow->port == port &&
            prefix_list_contains(&flow->remotes, remote))
            return true;
    return false;
}

/* The prefix's first or last address, one beside those, or one that differs from its first in any
 * one bit. */
static struct prefix address_near(struct prefix prefix)
{
    unsigned bits = prefix.ipv6 ? 128 : 32;
    uint64_t kind = chance() % 5;
    unsigned flipped = kind == 4 ? (unsigned)(chance() % bits) : prefix.length - 1U;

    for (unsigned bit = prefix.length; kind % 2 && bit < bits; bit++)
        prefix.bytes[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
    if (kind >= 2)
        prefix.bytes[flipped / 8] ^= (uint8_t)(0x80 >> flipped % 8);
    prefix.length = (uint8_t)bits;
    return prefix;
}

/* Returns the tables without their bytes. */
static struct tables compare(struct shape shape)
{
    sample_flows flows = {0};
    struct tables tables;
    size_t passed = 0;

    make_flows(shape, &flows);
    compile(&flows, &tables);
    for (size_t i = 0; i < 4000; i++) {
        const struct sample_flow *flow = &flows.at[chance() % flows.count];
        const struct sample_flow *other = chance() % 3 ? flow : &flows.at[chance() % flows.count];
        struct prefix remote = address_near(flow->remotes.at[chance() % flow->remotes.count]);
        uint16_t port = (uint16_t)(other->port - (chance() % 8 == 0));
        bool does_pass = passes(&tables, &remote, other->protocol, port);

        assert_int_equal(does_pass, is_exempt(&flows, &remote, other->protocol, port));
        passed += does_pass;
    }
    assert_in_range(passed, 500, 3800);
    vec_each (flow, &flows)
        vec_free(&flow->remotes);
    vec_free(&flows);
    tables_free(&tables);
    return tables;
}

TEST(small_policies_anywhere_get_strides)
{
    for (unsigned seed = 0; seed < 40; seed++) {
        state = seed;

        unsigned count = 1 + seed * seed / 30;
        struct tables tables = compare((struct shape){count, seed % 30, 3, count});

        assert_true(tables.index.ipv4.method >= INDEX_STRIDES &&
                    tables.index.ipv6.method >= INDEX_STRIDES);
    }
}

TEST(larger_ones_get_a_search_however_crowded)
{
    for (unsigned shared = 0; shared < 24; shared += 4) {
        state = shared;

        struct tables tables = compare((struct shape){3000, shared, 3, 30});

        assert_true(tables.index.ipv4.method == INDEX_SEARCH &&
                    tables.index.ipv6.method == INDEX_SEARCH);
    }
}

TEST(ports_past_the_last_column_are_left_to_the_diagram)
{
    state = 3;
    assert_int_equal(compare((struct shape){600, 2, 9000, 600}).index.width, 256);
}

TEST(nested_prefixes_with_their_own_ports_start_with_the_port_and_grow_linearly)
{
    state = 4;

    struct tables small = compare((struct shape){10000, 4, 9000, 100});
    struct tables large = compare((struct shape){40000, 4, 9000, 100});

    assert_true(small.has_first_port && large.has_first_port);
    assert_in_range(large.roots.size, 1, 4 * small.roots.size);
}

RUN(CASE(small_policies_anywhere_get_strides), CASE(larger_ones_get_a_search_however_crowded),
    CASE(ports_past_the_last_column_are_left_to_the_diagram),
    CASE(nested_prefixes_with_their_own_ports_start_with_the_port_and_grow_linearly))
