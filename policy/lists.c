#include "policy/lists.h"

#include <string.h>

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

static bool names_cover(const text_list *names, const char *service)
{
    vec_each (name, names)
        if (service_covers(*name, service))
            return true;
    return false;
}

/* What `exempt` has for the list, or NULL. */
static const text_list *own_names(const struct exempt *exempt, struct list_choice list)
{
    if (list.kind >= LIST_OTHER_SNPN)
        return list.snpn ? &list.snpn->names : NULL;
    return list.kind == LIST_VISITED && exempt->has_visited ? &exempt->visited : &exempt->home;
}

static bool is_for(const struct ruling *ruling, struct list_choice list)
{
    return ruling->list == list.kind &&
           (!list.snpn || network_same(&ruling->snpn, &list.snpn->network));
}

static bool is_subscribed(const struct policy *policy, struct list_choice snpn)
{
    vec_each (ruling, &policy->rulings)
        if (is_for(ruling, snpn))
            return true;
    return false;
}

const struct ruling *ruling_find(const struct policy *policy, enum speaker source,
                                 struct list_choice list, const char *service)
{
    const struct ruling *found = NULL;

    vec_each (ruling, &policy->rulings)
        if (ruling->source == source && is_for(ruling, list) &&
            service_covers(ruling->service, service) && (!found || ruling->exempt > found->exempt))
            found = ruling;
    if (!found && list.kind == LIST_VISITED)
        return ruling_find(policy, source, (struct list_choice){LIST_HOME, NULL}, service);
    if (!found && list.snpn && !is_subscribed(policy, list))
        return ruling_find(policy, source, (struct list_choice){LIST_OTHER_SNPN, NULL}, service);
    return found;
}

static int name_snpn(struct policy *policy, const struct network *snpn, struct error *error)
{
    if (list_choose(policy, snpn).snpn)
        return 0;
    if (policy->exempt.snpn.count == POLICY_MAX_SNPNS)
        return fail(error, EINVAL, "\"%s\" is past the limit of %d SNPNs", snpn->text,
                    POLICY_MAX_SNPNS);
    vec_push(&policy->exempt.snpn, (struct snpn_list){.network = *snpn});
    return 0;
}

int policy_add_ruling(struct policy *policy, const char *service, const char *origin,
                      const struct ruling *ruling, struct error *error)
{
    struct ruling added = *ruling;

    vec_each (first, &policy->rulings) {
        if (first->source != added.source || first->list != added.list ||
            !network_same(&first->snpn, &added.snpn) || !text_same(first->service, service))
            continue;
        if (first->exempt != added.exempt && policy_may_warn(policy))
            text_list_add(&policy->warnings,
                          "%s: this contradicts %s about \"%s\", and the first stands", origin,
                          first->origin, service);
        return 0;
    }
    if (policy->rulings.count == POLICY_MAX_RULINGS)
        return fail(error, EINVAL, "past the limit of %d data-off leaves", POLICY_MAX_RULINGS);
    if (added.list == LIST_FIRST_SNPN)
        TRY(name_snpn(policy, &added.snpn, error));
    TRY(policy_name_service(policy, service, error));
    added.service = text_copy(policy_find_service(policy, service)->name);
    added.origin = text_copy(origin);
    vec_push(&policy->rulings, added);
    return 0;
}

struct decision list_decide(const struct policy *policy, struct list_choice list,
                            const char *service)
{
    if (names_cover(&policy->exempt.always, service))
        return (struct decision){true, BY_ALWAYS, NULL};
    if (list.kind == LIST_UNCERTAIN) {
        struct decision home = list_decide(policy, (struct list_choice){LIST_HOME, NULL}, service);

        return home.exempt ? list_decide(policy, (struct list_choice){LIST_VISITED, NULL}, service)
                           : home;
    }

    const struct ruling *usim = ruling_find(policy, SPEAKER_USIM, list, service);
    const struct ruling *mo = ruling_find(policy, SPEAKER_MO, list, service);
    const text_list *names = own_names(&policy->exempt, list);

    /* For these two, TS 24.501 6.2.10 takes the word of either source. */
    bool either = text_same(service, "bip") || text_same(service, "device-management");

    if (usim && !(either && !usim->exempt && mo && mo->exempt))
        return (struct decision){usim->exempt, BY_USIM, usim};
    if (mo)
        return (struct decision){mo->exempt, BY_MO, mo};
    return (struct decision){names && names_cover(names, service),
                             policy->exempt.line ? BY_POLICY : BY_NOBODY, NULL};
}

bool list_exempts(const struct policy *policy, struct list_choice list, const char *service)
{
    return list_decide(policy, list, service).exempt;
}

static bool is_listed(const struct policy *policy, const char *service)
{
    const struct exempt *exempt = &policy->exempt;

    vec_each (ruling, &policy->rulings)
        if (text_same(ruling->service, service))
            return true;
    vec_each (snpn, &exempt->snpn)
        if (text_list_has(&snpn->names, service))
            return true;
    return text_list_has(&exempt->always, service) || text_list_has(&exempt->home, service) ||
           text_list_has(&exempt->visited, service);
}

void list_names(const struct policy *policy, struct list_choice list, text_list *names)
{
    vec_each (service, &policy->services)
        if (list_exempts(policy, list, service->name) && is_listed(policy, service->name))
            text_list_add(names, "%s", service->name);
}

bool any_list_exempts(const struct policy *policy, const char *service)
{
    vec_each (snpn, &policy->exempt.snpn)
        if (list_exempts(policy, (struct list_choice){LIST_FIRST_SNPN, snpn}, service))
            return true;
    for (enum list_number kind = LIST_HOME; kind < LIST_FIRST_SNPN; kind++)
        if (list_exempts(policy, (struct list_choice){kind, NULL}, service))
            return true;
    return false;
}
