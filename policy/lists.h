/* Which exempt list is in force where, and what is on it (TS 24.501 6.2.10). */
#pragma once

#include "policy/policy.h"

struct list_choice {
    enum list_number kind; /* LIST_FIRST_SNPN for every SNPN that has a list */
    const struct named_list *snpn;
    const struct named_list *partner; /* visiting: that network's own list; or NULL */
    unsigned modem; /* at home and visiting: one that has lists of its own; or 0 */
};

struct list_choice list_choose(const struct policy *policy, const struct network *serving);

/* What a modem itself says of its network. It knows the equivalent home networks. */
enum roaming {
    ROAMING_UNSAID,
    ROAMING_NO,
    ROAMING_YES,
};

struct list_choice list_choose_for_modem(const struct policy *policy, unsigned modem,
                                         const struct network *serving, enum roaming roaming);

bool list_choice_same(struct list_choice a, struct list_choice b);

/* All that the policy has. The caller frees them. */
typedef VEC(struct list_choice) list_choices;
list_choices list_choices_of(const struct policy *policy);

/* Where the device is: "home", "visited" or "snpn". */
const char *list_place(struct list_choice list);

/* Why a service is on a list, or is not. */
struct decision {
    bool exempt;
    enum {
        BY_NOBODY,
        BY_ALWAYS,
        BY_USIM,
        BY_MO,
        BY_POLICY
    } by;
    const struct ruling *ruling; /* BY_USIM and BY_MO */
};

struct decision list_decide(const struct policy *policy, struct list_choice list,
                            const char *service);

/* NULL if the source does not speak of it. With no word on roaming, that on home applies, and with
 * none on other SNPNs, that on the subscribed. */
const struct ruling *ruling_find(const struct policy *policy, enum speaker source,
                                 struct list_choice list, const char *service);

/* `ruling` lacks its texts. If its source has spoken of the same before, the first word stands. */
int policy_add_ruling(struct policy *policy, const char *service, const char *origin,
                      const struct ruling *ruling, struct error *error);

bool list_exempts(const struct policy *policy, struct list_choice list, const char *service);

/* Adds the names on the list, sorted. */
void list_names(const struct policy *policy, struct list_choice list, text_list *names);

bool any_list_exempts(const struct policy *policy, const char *service);
