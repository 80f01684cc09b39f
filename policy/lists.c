#include "policy/lists.h"

#include <string.h>
#include <strings.h>

struct list_choice list_choose(const struct policy *policy, const struct network *serving)
{
    if (network_is_snpn(serving)) {
        vec_each (snpn, &policy->exempt.snpn)
            if (network_same(&snpn->network, serving))
                return (struct list_choice){LIST_FIRST_SNPN, snpn};
        return (struct list_choice){LIST_OTHER_SNPN, NULL};
    }
    vec_each (home, &policy->home)
        if (network_same(home, serving))
            return (struct list_choice){LIST_HOME, NULL};
    return (struct list_choice){serving->text[0] ? LIST_VISITED : LIST_HOME, NULL};
}

const char *list_place(struct list_choice list)
{
    if (list.kind >= LIST_OTHER_SNPN)
        return "snpn";
    return list.kind == LIST_HOME ? "home" : "visited";
}

/* An ICSI covers its dotted subclasses. */
static bool names_cover(const text_list *names, const char *service)
{
    vec_each (name, names)
        if (text_same(*name, service) ||
            (service_is_icsi(*name) && text_starts_with(service, *name) &&
             service[strlen(*name)] == '.'))
            return true;
    return false;
}

static const text_list *visited_names(const struct exempt *exempt)
{
    return exempt->has_visited ? &exempt->visited : &exempt->home;
}

bool list_exempts(const struct policy *policy, struct list_choice list, const char *service)
{
    const struct exempt *exempt = &policy->exempt;

    if (names_cover(&exempt->always, service))
        return true;
    if (list.kind >= LIST_OTHER_SNPN)
        return list.snpn && names_cover(&list.snpn->names, service);
    return (list.kind == LIST_VISITED || names_cover(&exempt->home, service)) &&
           (list.kind == LIST_HOME || names_cover(visited_names(exempt), service));
}

static int by_name(const void *a, const void *b)
{
    return strcasecmp(*(char *const *)a, *(char *const *)b);
}

static void add_exempt(const struct policy *policy, struct list_choice list,
                       const text_list *candidates, text_list *names)
{
    vec_each (name, candidates)
        if (list_exempts(policy, list, *name) && !text_list_has(names, *name))
            text_list_add(names, "%s", *name);
}

void list_names(const struct policy *policy, struct list_choice list, text_list *names)
{
    const struct exempt *exempt = &policy->exempt;

    add_exempt(policy, list, &exempt->always, names);
    if (list.snpn)
        add_exempt(policy, list, &list.snpn->names, names);
    if (list.kind == LIST_HOME || list.kind == LIST_UNCERTAIN)
        add_exempt(policy, list, &exempt->home, names);
    if (list.kind == LIST_VISITED || list.kind == LIST_UNCERTAIN)
        add_exempt(policy, list, visited_names(exempt), names);
    vec_sort(names, by_name);
}

bool any_list_exempts(const struct policy *policy, const char *service)
{
    vec_each (snpn, &policy->exempt.snpn)
        if (names_cover(&snpn->names, service))
            return true;
    return list_exempts(policy, (struct list_choice){LIST_HOME, NULL}, service) ||
           list_exempts(policy, (struct list_choice){LIST_VISITED, NULL}, service);
}
