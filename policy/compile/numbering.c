#include "policy/compile/numbering.h"

#include <stdio.h>

_Static_assert(2 * POLICY_MAX_SERVICES <= CODE_LIMIT - CODE_FIRST_SERVICE, "two policies must fit");
_Static_assert(2 * (POLICY_MAX_SNPNS + (2 + POLICY_MAX_NETWORKS) * MODEM_LIMIT) <=
                   LIST_LIMIT - LIST_FIRST_SNPN,
               "two policies must fit");

/* 0 if it is not there. */
static uint32_t find(char *const *names, uint32_t limit, const char *name)
{
    for (uint32_t number = 0; number < limit; number++)
        if (names[number] && text_same(names[number], name))
            return number;
    return 0;
}

static void assign(char *const *before, char **names, uint32_t first, uint32_t limit,
                   const char *name)
{
    uint32_t number = find(before, limit, name);

    for (uint32_t next = first; !number && next < limit; next++)
        if (!before[next] && !names[next])
            number = next;
    names[number] = text_copy(name);
}

/* Empty for a list whose number is its kind. */
static struct network name_of(struct list_choice list)
{
    struct network name = list.snpn ? list.snpn->network : (struct network){""};

    if (list.partner)
        snprintf(name.text, sizeof(name.text), "modem%u-%.7s", list.modem % MODEM_LIMIT,
                 list.partner->network.text);
    else if (list.modem)
        snprintf(name.text, sizeof(name.text), "modem%u-%s", list.modem % MODEM_LIMIT,
                 list.kind == LIST_HOME ? "home" : "visited");
    return name;
}

void numbering_assign(const struct policy *policy, const struct numbering *before,
                      struct numbering *numbering)
{
    list_choices lists = list_choices_of(policy);

    *numbering = (struct numbering){0};
    vec_each (service, &policy->services)
        assign(before->services, numbering->services, CODE_FIRST_SERVICE, CODE_LIMIT,
               service->name);
    vec_each (list, &lists) {
        struct network name = name_of(*list);

        if (name.text[0])
            assign(before->lists, numbering->lists, LIST_FIRST_SNPN, LIST_LIMIT, name.text);
    }
    vec_free(&lists);
}

uint32_t numbering_service(const struct numbering *numbering, const char *name)
{
    return find(numbering->services, CODE_LIMIT, name);
}

uint32_t numbering_list(const struct numbering *numbering, struct list_choice list)
{
    struct network name = name_of(list);

    return name.text[0] ? find(numbering->lists, LIST_LIMIT, name.text) : list.kind;
}

void numbering_free(struct numbering *numbering)
{
    for (size_t i = 0; i < CODE_LIMIT; i++)
        memory_release(&numbering->services[i]);
    for (size_t i = 0; i < LIST_LIMIT; i++)
        memory_release(&numbering->lists[i]);
}
