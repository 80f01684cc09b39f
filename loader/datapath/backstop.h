/*
 * The kernel cannot gate an interface before it exists. So while mobile data is off, a backstop in
 * netfilter drops what would leave by a cellular interface that has no gate yet. It needs no
 * daemon.
 *
 * It is a pinned BPF link where that can be had, since no firewall removes one. Else it is a table
 * of nftables, which the daemon puts back. Where the pins may end with the daemon, it is both.
 */
#pragma once

#include "loader/datapath/backstop_link.h"

enum backstop_form {
    BACKSTOP_ABSENT,
    BACKSTOP_LINK,
    BACKSTOP_TABLE,
    BACKSTOP_BOTH,
};

struct backstop {
    const struct instance *instance;
    const char *pins; /* this layout's folder */
    int socket;       /* to nftables, or a negative errno */
    struct backstop_link link;
    bool lacks_link;
    bool pins_may_end;
    bool may_have_table;
    uint64_t table_print; /* of the rules in the table that we made, or 0 */
    enum backstop_form form;
};

/* The instance and the text must stay. It changes nothing in the kernel. */
void backstop_open(struct backstop *backstop, const struct instance *instance, const char *pins);

/* Somebody else has removed, changed or made the table. */
void backstop_doubt_table(struct backstop *backstop);

/* Whether backstop_set() would return at once, without loading a program or asking nftables. */
bool backstop_is_quick(const struct backstop *backstop, const struct backstop_rules *rules);

/*
 * Rules that hold nothing remove it, whoever made it, and then it returns 1 if there was one.
 * -EAGAIN means that the link has failed, and the next call will make the table.
 */
int backstop_set(struct backstop *backstop, const struct backstop_rules *rules,
                 struct error *error);

/* What is in the kernel stays. */
void backstop_close(struct backstop *backstop);
