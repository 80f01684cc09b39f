/* Which exempt list is in force where, and what is on it (TS 24.501 6.2.10). */
#pragma once

#include "policy/policy.h"

struct list_choice {
    enum list_number kind; /* LIST_FIRST_SNPN for every SNPN that has a list */
    const struct snpn_list *snpn;
};

struct list_choice list_choose(const struct policy *policy, const struct network *serving);

/* Where the device is: "home", "visited" or "snpn". */
const char *list_place(struct list_choice list);

bool list_exempts(const struct policy *policy, struct list_choice list, const char *service);

/* Adds the names on the list, sorted. */
void list_names(const struct policy *policy, struct list_choice list, text_list *names);

bool any_list_exempts(const struct policy *policy, const char *service);
