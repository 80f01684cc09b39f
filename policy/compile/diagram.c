#include "policy/compile/diagram.h"

#include <endian.h>
#include <string.h>

#include "base/reader.h"

/* Where a test starts or stops to match. */
struct edge {
    uint64_t key;
    uint32_t rule;
    bool opens;
};

/* One pass over the keys of a stage. */
struct sweep {
    VEC(struct edge) edges;
    number_list waiting;  /* rules that do not test this stage */
    number_list open;     /* the next rules of the tests that match now, sorted */
    number_list depth;    /* how many tests lead to each */
    struct interner seen; /* values of `open`, each with its reference */
    segment_list segments;
};

uint32_t diagram_tag(struct diagram_builder *builder, uint32_t tag)
{
    return intern(&builder->rules, &(struct test){.next = tag, .stage = STAGE_ROW},
                  sizeof(struct test), NULL);
}

uint32_t diagram_rule(struct diagram_builder *builder, test_list *tests)
{
    uint32_t rule = intern(&builder->rules, tests->at, tests->count * sizeof(struct test), NULL);

    vec_free(tests);
    return rule;
}

static struct test test_of_bits(enum stage stage, uint64_t key, unsigned free_bits, uint32_t next)
{
    uint64_t spread = free_bits >= 64 ? UINT64_MAX : (1ULL << free_bits) - 1;

    return (struct test){key, key | spread, next, stage};
}

void diagram_test_prefix(struct diagram_builder *builder, enum stage stage,
                         const struct prefix *prefix, uint32_t next, test_list *tests)
{
    struct reader bytes = {.at = prefix->bytes, .left = sizeof(prefix->bytes)};
    unsigned bits = prefix->ipv6 ? 64 : 32;
    uint64_t high = reader_number(&bytes, bits / 8);

    if (prefix->length <= bits) {
        vec_push(tests, test_of_bits(stage, high, bits - prefix->length, next));
        return;
    }

    struct test low =
        test_of_bits(stage + 1, reader_number(&bytes, 8), 128U - prefix->length, next);

    vec_push(tests, test_of_bits(stage, high, 0, intern(&builder->rules, &low, sizeof(low), NULL)));
}

static const struct test *tests_of(const struct diagram_builder *builder, uint32_t rule,
                                   size_t *count)
{
    *count = builder->rules.items.at[rule].size / sizeof(struct test);
    return interned_bytes(&builder->rules, rule);
}

static enum stage stage_of(const struct diagram_builder *builder, uint32_t rule)
{
    return ((const struct test *)interned_bytes(&builder->rules, rule))->stage;
}

static int by_number(const void *a, const void *b)
{
    return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

static int by_key(const void *a, const void *b)
{
    return ORDER(((const struct edge *)a)->key, ((const struct edge *)b)->key);
}

static void make_set(number_list *numbers)
{
    size_t kept = 0;

    vec_sort(numbers, by_number);
    vec_each (number, numbers)
        if (!kept || numbers->at[kept - 1] != *number)
            numbers->at[kept++] = *number;
    numbers->count = kept;
}

/* The row of every tag that the rules can reach. Each rule has one, whichever test matches. */
static uint32_t build_row(struct diagram_builder *builder, const number_list *rules)
{
    AUTO_FREE uint32_t *tags = memory_zeroed(rules->count, sizeof(uint32_t));
    AUTO_FREE uint8_t *row = memory_zeroed(builder->row_size, 1);

    for (size_t i = 0; i < rules->count; i++) {
        const struct test *test = interned_bytes(&builder->rules, rules->at[i]);

        while (test->stage != STAGE_ROW)
            test = interned_bytes(&builder->rules, test->next);
        tags[i] = test->next;
    }
    builder->work += rules->count * builder->row_size / 64;
    builder->fill_row(builder->context, tags, rules->count, row);
    return block_add(&builder->block, STAGE_ROW, row, builder->row_size);
}

static void collect_edges(struct diagram_builder *builder, const number_list *rules,
                          enum stage stage, struct sweep *sweep)
{
    vec_each (rule, rules) {
        size_t count;
        const struct test *tests = tests_of(builder, *rule, &count);

        if (tests[0].stage != stage) {
            vec_push(&sweep->waiting, *rule);
            continue;
        }
        for (size_t i = 0; i < count; i++) {
            vec_push(&sweep->edges, (struct edge){tests[i].first, tests[i].next, true});
            if (tests[i].last != UINT64_MAX)
                vec_push(&sweep->edges, (struct edge){tests[i].last + 1, tests[i].next, false});
        }
    }
    builder->work += sweep->edges.count;
    vec_sort(&sweep->edges, by_key);
}

static void insert_number(number_list *list, size_t at, uint32_t number)
{
    vec_reserve(list, 1);
    memmove(list->at + at + 1, list->at + at, (list->count++ - at) * sizeof(number));
    list->at[at] = number;
}

static void remove_number(number_list *list, size_t at)
{
    memmove(list->at + at, list->at + at + 1, (--list->count - at) * sizeof(uint32_t));
}

static void cross_edge(struct sweep *sweep, const struct edge *edge)
{
    size_t at = 0;

    for (size_t end = sweep->open.count; at < end;) {
        size_t middle = (at + end) / 2;

        if (sweep->open.at[middle] < edge->rule)
            at = middle + 1;
        else
            end = middle;
    }
    if (at == sweep->open.count || sweep->open.at[at] != edge->rule) {
        insert_number(&sweep->open, at, edge->rule);
        insert_number(&sweep->depth, at, 1);
    } else if (edge->opens) {
        sweep->depth.at[at]++;
    } else if (--sweep->depth.at[at] == 0) {
        remove_number(&sweep->open, at);
        remove_number(&sweep->depth, at);
    }
}

static uint32_t build(struct diagram_builder *builder, number_list *rules, bool forked);

static uint32_t build_open(struct diagram_builder *builder, struct sweep *sweep, bool forked)
{
    bool is_new;
    uint32_t set =
        intern(&sweep->seen, sweep->open.at, sweep->open.count * sizeof(uint32_t), &is_new);

    builder->work += 1 + sweep->open.count;
    if (is_new) {
        number_list rules = {0};

        vec_each (rule, &sweep->open)
            vec_push(&rules, *rule);
        vec_each (rule, &sweep->waiting)
            vec_push(&rules, *rule);
        sweep->seen.items.at[set].value = build(builder, &rules, forked);
        vec_free(&rules);
    }
    return sweep->seen.items.at[set].value;
}

static segment_list sweep_stage(struct diagram_builder *builder, const number_list *rules,
                                enum stage stage)
{
    struct sweep sweep = {0};
    size_t next = 0;

    collect_edges(builder, rules, stage, &sweep);
    for (uint64_t key = 0;; key = sweep.edges.at[next].key) {
        while (next < sweep.edges.count && sweep.edges.at[next].key == key &&
               !diagram_overflowed(builder)) {
            cross_edge(&sweep, &sweep.edges.at[next++]);
            builder->work += sweep.open.count / 1024; /* for moving them */
        }

        uint32_t ref = build_open(builder, &sweep, stage > STAGE_FORK);

        if (!sweep.segments.count || sweep.segments.at[sweep.segments.count - 1].ref != ref)
            vec_push(&sweep.segments, (struct segment){key, ref});
        if (next == sweep.edges.count || diagram_overflowed(builder))
            break;
    }

    vec_free(&sweep.edges);
    vec_free(&sweep.waiting);
    vec_free(&sweep.open);
    vec_free(&sweep.depth);
    interner_free(&sweep.seen);
    return sweep.segments;
}

static uint32_t build_stage(struct diagram_builder *builder, const number_list *rules,
                            enum stage stage)
{
    segment_list segments = sweep_stage(builder, rules, stage);
    uint32_t root = block_add_nodes(&builder->block, stage, segments.at, segments.count);

    vec_free(&segments);
    return root;
}

static enum stage first_stage(const struct diagram_builder *builder, const number_list *rules)
{
    enum stage first = STAGE_ROW;

    vec_each (rule, rules) {
        enum stage stage = stage_of(builder, *rule);

        if (stage != STAGE_ROW && (first == STAGE_ROW || stage < first))
            first = stage;
    }
    return first;
}

static uint32_t build(struct diagram_builder *builder, number_list *rules, bool forked)
{
    bool is_new;

    builder->work += rules->count;
    if (diagram_overflowed(builder))
        return 0;
    make_set(rules);

    enum stage stage = first_stage(builder, rules);
    uint32_t set = intern(&builder->built, rules->at, rules->count * sizeof(uint32_t), &is_new);

    if (is_new) {
        uint32_t made =
            stage == STAGE_ROW ? build_row(builder, rules) : build_stage(builder, rules, stage);

        builder->built.items.at[set].value = made;
    }

    uint32_t ref = builder->built.items.at[set].value;

    if (forked || ref < REF_BASE(STAGE_FORK) || stage < STAGE_FORK || stage == STAGE_NAME)
        return ref;

    struct fork fork = {.exact = ref, .hopeful = build_row(builder, rules)};

    return block_add(&builder->block, STAGE_FORK, &fork, sizeof(fork));
}

uint32_t diagram_build(struct diagram_builder *builder, number_list *rules)
{
    return build(builder, rules, false);
}

void diagram_build_remotes(struct diagram_builder *builder, number_list *rules,
                           segment_list *segments)
{
    make_set(rules);
    *segments = sweep_stage(builder, rules, STAGE_REMOTE);
}

static void extend_prefix(struct prefix *prefix, const struct test *test)
{
    unsigned bits = prefix->ipv6 ? 64 : 32;
    uint64_t bytes = htobe64(test->first << (64 - bits));

    memcpy(prefix->bytes + prefix->length / 8, &bytes, sizeof(bytes));
    prefix->length += (uint8_t)(bits - (unsigned)__builtin_popcountll(test->last - test->first));
}

void diagram_remote_tests(const struct diagram_builder *builder, uint32_t rule, bool ipv6,
                          remote_tests *found)
{
    size_t count;
    const struct test *tests = tests_of(builder, rule, &count);

    if (tests->stage != STAGE_REMOTE)
        vec_push(found, (struct remote_test){{.ipv6 = ipv6}, rule});
    for (size_t i = 0; i < count && tests->stage == STAGE_REMOTE; i++) {
        struct remote_test one = {{.ipv6 = ipv6}, tests[i].next};
        const struct test *low = interned_bytes(&builder->rules, one.next);

        extend_prefix(&one.prefix, &tests[i]);
        if (low->stage == STAGE_REMOTE_LOW) {
            extend_prefix(&one.prefix, low);
            one.next = low->next;
        }
        vec_push(found, one);
    }
}

bool diagram_overflowed(const struct diagram_builder *builder)
{
    return builder->block.full || builder->work > builder->most_work ||
           builder->work > DIAGRAM_MAX_WORK;
}

void diagram_builder_free(struct diagram_builder *builder)
{
    block_free(&builder->block);
    interner_free(&builder->rules);
    interner_free(&builder->built);
}
