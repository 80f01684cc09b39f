#include "policy/lists.h"

#include <string.h>

static struct list_choice choose_snpn(const struct policy *policy, const struct network *serving)
{
    vec_each (snpn, &policy->exempt.snpn)
        if (network_same(&snpn->network, serving))
            return (struct list_choice){.kind = LIST_FIRST_SNPN, .snpn = snpn};
    return (struct list_choice){.kind = LIST_OTHER_SNPN};
}

static bool is_among(const network_list *homes, const struct network *serving)
{
    vec_each (home, homes)
        if (network_same(home, serving))
            return true;
    return !serving->text[0];
}

/* A network's own list comes before its country's. */
static const struct named_list *find_partner(const struct policy *policy,
                                             const struct network *serving)
{
    const struct named_list *found = NULL;

    vec_each (list, &policy->exempt.networks)
        if (found ? network_same(&list->network, serving)
                  : network_matches(&list->network, serving))
            found = list;
    return found;
}

struct list_choice list_choose_for_modem(const struct policy *policy, unsigned modem,
                                         const struct network *serving, enum roaming roaming)
{
    const struct modems *modems = &policy->modems;
    const network_list *homes =
        modem < MODEM_LIMIT && modems->homes[modem].count ? &modems->homes[modem] : &policy->home;
    bool is_home = roaming ? roaming == ROAMING_NO : is_among(homes, serving);

    if (network_is_snpn(serving))
        return choose_snpn(policy, serving);
    return (struct list_choice){.kind = is_home ? LIST_HOME : LIST_VISITED,
                                .partner = is_home ? NULL : find_partner(policy, serving),
                                .modem = modems->own_lists >> modem & 1 ? modem : 0};
}

struct list_choice list_choose(const struct policy *policy, const struct network *serving)
{
    return list_choose_for_modem(policy, MODEM_LIMIT, serving, ROAMING_UNSAID);
}

bool list_choice_same(struct list_choice a, struct list_choice b)
{
    return a.kind == b.kind && a.snpn == b.snpn && a.partner == b.partner && a.modem == b.modem;
}

list_choices list_choices_of(const struct policy *policy)
{
    list_choices lists = {0};

    for (enum list_number kind = LIST_HOME; kind < LIST_FIRST_SNPN; kind++)
        vec_push(&lists, (struct list_choice){.kind = kind});
    vec_each (snpn, &policy->exempt.snpn)
        vec_push(&lists, (struct list_choice){.kind = LIST_FIRST_SNPN, .snpn = snpn});
    for (unsigned modem = 1; modem < MODEM_LIMIT; modem++)
        for (enum list_number kind = LIST_HOME;
             policy->modems.own_lists >> modem & 1 && kind <= LIST_VISITED; kind++)
            vec_push(&lists, (struct list_choice){.kind = kind, .modem = modem});
    for (unsigned modem = 0; modem < MODEM_LIMIT; modem++)
        vec_each (partner, &policy->exempt.networks)
            if (!modem || policy->modems.own_lists >> modem & 1)
                vec_push(&lists, (struct list_choice){
                                     .kind = LIST_VISITED, .partner = partner, .modem = modem});
    return lists;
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
    if (list.partner)
        return &list.partner->names;
    return list.kind == LIST_VISITED && exempt->has_visited ? &exempt->visited : &exempt->home;
}

static bool is_for(const struct ruling *ruling, struct list_choice list)
{
    return ruling->list == list.kind &&
           (ruling->source != SPEAKER_USIM || ruling->modem == list.modem) &&
           (!list.snpn || network_same(&ruling->snpn, &list.snpn->network));
}

static bool is_subscribed(const struct policy *policy, struct list_choice snpn)
{
    vec_each (ruling, &policy->rulings)
        if (is_for(ruling, snpn))
            return true;
    return false;
}

/* Any of the subscriptions may be the one in use, so a service is exempt only if all say so. */
static const struct ruling *ruling_of_subscribed(const struct policy *policy, enum speaker source,
                                                 const char *service)
{
    const struct ruling *found = NULL;

    vec_each (snpn, &policy->exempt.snpn) {
        struct list_choice list = {.kind = LIST_FIRST_SNPN, .snpn = snpn};

        if (!is_subscribed(policy, list))
            continue;

        const struct ruling *own = ruling_find(policy, source, list, service);

        if (!own || own->stays)
            return NULL;
        if (!found || !own->exempt)
            found = own;
    }
    return found;
}

const struct ruling *ruling_find(const struct policy *policy, enum speaker source,
                                 struct list_choice list, const char *service)
{
    const struct ruling *found = NULL;

    vec_each (ruling, &policy->rulings)
        if (ruling->source == source && is_for(ruling, list) &&
            service_covers(ruling->service, service) && (!found || ruling->exempt > found->exempt))
            found = ruling;
    if (found)
        return found;
    if (list.kind == LIST_VISITED) {
        found = ruling_find(policy, source,
                            (struct list_choice){.kind = LIST_HOME, .modem = list.modem}, service);
        return found && found->stays ? NULL : found;
    }
    if (list.snpn && !is_subscribed(policy, list))
        return ruling_find(policy, source, (struct list_choice){.kind = LIST_OTHER_SNPN}, service);
    return list.kind == LIST_OTHER_SNPN ? ruling_of_subscribed(policy, source, service) : NULL;
}

static int name_snpn(struct policy *policy, const struct network *snpn, struct error *error)
{
    if (list_choose(policy, snpn).snpn)
        return 0;
    if (policy->exempt.snpn.count == POLICY_MAX_SNPNS)
        return fail(error, EINVAL, "\"%s\" is past the limit of %d SNPNs", snpn->text,
                    POLICY_MAX_SNPNS);
    vec_push(&policy->exempt.snpn, (struct named_list){.network = *snpn});
    return 0;
}

int policy_add_ruling(struct policy *policy, const char *service, const char *origin,
                      const struct ruling *ruling, struct error *error)
{
    struct ruling added = *ruling;

    vec_each (first, &policy->rulings) {
        if (first->source != added.source || first->list != added.list ||
            first->modem != added.modem || !network_same(&first->snpn, &added.snpn) ||
            !text_same(first->service, service))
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

/* The first list that lacks it gives the reason. */
static struct decision decide_uncertain(const struct policy *policy, const char *service)
{
    list_choices lists = list_choices_of(policy);
    struct decision decision = {.exempt = true};

    vec_each (list, &lists)
        if (decision.exempt && (list->kind == LIST_HOME || list->kind == LIST_VISITED))
            decision = list_decide(policy, *list, service);
    vec_free(&lists);
    return decision;
}

struct decision list_decide(const struct policy *policy, struct list_choice list,
                            const char *service)
{
    bool is_written = policy->exempt.line;

    if (names_cover(&policy->exempt.always, service))
        return (struct decision){true, BY_ALWAYS, NULL};
    if (list.kind == LIST_UNCERTAIN)
        return decide_uncertain(policy, service);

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
                             is_written ? BY_POLICY : BY_NOBODY, NULL};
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
    vec_each (network, &exempt->networks)
        if (text_list_has(&network->names, service))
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
    list_choices lists = list_choices_of(policy);
    bool is_exempt = false;

    vec_each (list, &lists)
        is_exempt = is_exempt || list_exempts(policy, *list, service);
    vec_free(&lists);
    return is_exempt;
}
