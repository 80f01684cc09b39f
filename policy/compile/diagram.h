/*
 * Turns overlapping rules into a decision diagram. A rule is a chain of tests, in the order of the
 * stages, that ends in a tag. Every path through the diagram ends in a row that is made from the
 * tags of exactly the rules that match, so one rule's address never combines with another's port.
 */
#pragma once

#include "base/prefix.h"
#include "policy/compile/block.h"

/* Rules that overlap in several fields multiply. This stops the work after a few seconds. */
#define DIAGRAM_MAX_WORK 60000000

/* Keys from `first` to `last` go on to the rule `next`. */
struct test {
    uint64_t first;
    uint64_t last;
    uint32_t next;
    uint32_t stage;
};

typedef VEC(struct test) test_list;
typedef VEC(uint32_t) number_list;

struct diagram_builder {
    struct block block;
    struct interner rules;
    struct interner built; /* sets of rules, each with its reference */
    uint64_t work;
    uint64_t most_work; /* the owner's own limit */
    size_t row_size;
    size_t first_ims_plane; /* in so many planes from this on, no drop is final */
    size_t ims_planes;
    void (*fill_row)(const void *context, const uint32_t *tags, size_t count, uint8_t *row);
    const void *context;
};

uint32_t diagram_tag(struct diagram_builder *builder, uint32_t tag);

/* A rule that matches if any of the tests does. They have one stage. Frees the list. */
uint32_t diagram_rule(struct diagram_builder *builder, test_list *tests);

/* Adds the test for a prefix, at STAGE_REMOTE or STAGE_LOCAL. */
void diagram_test_prefix(struct diagram_builder *builder, enum stage stage,
                         const struct prefix *prefix, uint32_t next, test_list *tests);

/* As diagram_build(), but it stops short of the nodes of STAGE_REMOTE, and gives their segments. */
void diagram_build_remotes(struct diagram_builder *builder, number_list *rules,
                           segment_list *segments);

/* One remote prefix of a rule, and the rule that follows it. */
struct remote_test {
    struct prefix prefix;
    uint32_t next;
};

typedef VEC(struct remote_test) remote_tests;

/* Adds those of a rule. If it does not test the remote, that is one for all addresses. */
void diagram_remote_tests(const struct diagram_builder *builder, uint32_t rule, bool ipv6,
                          remote_tests *found);

/* Returns the root. It is worthless if diagram_overflowed(). Reorders the list. */
uint32_t diagram_build(struct diagram_builder *builder, number_list *rules);

bool diagram_overflowed(const struct diagram_builder *builder);
void diagram_builder_free(struct diagram_builder *builder);
