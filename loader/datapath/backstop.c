#include "loader/datapath/backstop.h"

#include "loader/datapath/backstop_table.h"
#include "loader/datapath/netlink.h"
#include "loader/datapath/pins.h"

void backstop_open(struct backstop *backstop, const struct instance *instance, const char *pins)
{
    struct error ignored;

    *backstop = (struct backstop){.instance = instance,
                                  .pins = pins,
                                  .socket = netlink_open(NETLINK_NETFILTER, &ignored),
                                  .link = NO_BACKSTOP_LINK,
                                  .pins_may_end = !pins_outlive_us(pins),
                                  .may_have_table = true};
}

void backstop_doubt_table(struct backstop *backstop)
{
    backstop->may_have_table = true;
    backstop->table_print = 0;
}

#define PRINT_OF(vec) text_fingerprint((vec).at, (vec).count * sizeof(*(vec).at))

static uint64_t table_print(const struct backstop_rules *rules)
{
    return (PRINT_OF(rules->names) + 3 * PRINT_OF(rules->gated) + 5 * PRINT_OF(rules->servers)) | 1;
}

static bool needs_table(const struct backstop *backstop)
{
    return backstop->lacks_link || backstop->pins_may_end;
}

bool backstop_is_quick(const struct backstop *backstop, const struct backstop_rules *rules)
{
    if (!backstop_rules_hold_any(rules))
        return !backstop->may_have_table;
    if (!backstop->lacks_link && backstop->link.program < 0)
        return false;
    return needs_table(backstop) ? backstop->table_print == table_print(rules)
                                 : !backstop->may_have_table;
}

static int remove_table(struct backstop *backstop, struct error *error)
{
    int removed = backstop->may_have_table && backstop->socket >= 0
                      ? backstop_table_remove(backstop->socket, backstop->instance, error)
                      : 0;

    backstop->may_have_table = removed < 0;
    backstop->table_print = 0;
    return removed;
}

static bool remove_link(struct backstop *backstop)
{
    backstop->link.is_attached = false;
    return backstop_link_remove(backstop->pins);
}

static int set_table(struct backstop *backstop, const struct backstop_rules *rules,
                     struct error *error)
{
    if (backstop->socket < 0)
        return fail(error, EIO, "this kernel has neither netfilter's BPF links nor nftables");
    if (backstop->table_print != table_print(rules)) {
        backstop_doubt_table(backstop);
        if (backstop_table_set(backstop->socket, backstop->instance, rules, error) < 0) {
            error_prefix(error, "nftables refused its table");
            return -EIO;
        }
    }
    backstop->table_print = table_print(rules);
    backstop->form = backstop->form == BACKSTOP_LINK ? BACKSTOP_BOTH : BACKSTOP_TABLE;
    return 0;
}

int backstop_set(struct backstop *backstop, const struct backstop_rules *rules, struct error *error)
{
    backstop->form = BACKSTOP_ABSENT;
    if (!backstop_rules_hold_any(rules)) {
        bool had_link = remove_link(backstop);
        int had_table = remove_table(backstop, error);

        return had_table ? had_table : had_link;
    }
    if (!backstop->lacks_link && backstop->link.program < 0)
        backstop->lacks_link = backstop_link_load(&backstop->link, error) < 0;
    if (backstop->lacks_link) {
        TRY(set_table(backstop, rules, error));
        remove_link(backstop);
        return 0;
    }
    if (backstop_link_set(&backstop->link, backstop->pins, rules, error) < 0) {
        backstop->lacks_link = true;
        return -EAGAIN;
    }
    backstop->form = BACKSTOP_LINK;
    if (backstop->pins_may_end && backstop->socket >= 0)
        return set_table(backstop, rules, error);
    TRY(remove_table(backstop, error));
    return 0;
}

void backstop_close(struct backstop *backstop)
{
    if (!backstop->instance)
        return;
    descriptor_release(&backstop->socket);
    backstop_link_close(&backstop->link);
    backstop->instance = NULL;
}
