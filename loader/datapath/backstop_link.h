/* The backstop as a BPF program on pinned netfilter links, which no firewall's flush removes. */
#pragma once

#include "bpf/backstop.h"
#include "loader/datapath/backstop_rules.h"

struct backstop_row {
    struct backstop_key key;
    uint8_t value;
};

typedef VEC(struct backstop_row) backstop_rows;

struct backstop_link {
    int program;
    int trie;
    int cache;
    backstop_rows rows; /* that the trie has, sorted */
    bool is_attached;
};

#define NO_BACKSTOP_LINK ((struct backstop_link){.program = -1, .trie = -1, .cache = -1})

/* Fails on a kernel before 6.4, or without BTF. This alone takes time. */
int backstop_link_load(struct backstop_link *link, struct error *error);

/* It takes the place of an earlier process's backstop, with no gap. */
int backstop_link_set(struct backstop_link *link, const char *pins,
                      const struct backstop_rules *rules, struct error *error);

bool backstop_link_is_pinned(const char *pins);

/* Removes that of any process. Returns whether there was one. */
bool backstop_link_remove(const char *pins);

/* What is attached stays. */
void backstop_link_close(struct backstop_link *link);
