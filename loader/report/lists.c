#include "loader/report/lists.h"

#include <inttypes.h>
#include <stdio.h>

void json_add_list(json_t *object, const struct policy *policy, struct list_choice list)
{
    CLEANUP(text_list_free) text_list names = {0};

    list_names(policy, list, &names);
    json_object_set_new(object, "list", json_string(list_place(list)));
    json_object_set_new(object, "exempt", json_texts(&names));
}

void json_print_exempt(const json_t *object)
{
    AUTO_FREE char *names = json_join(json_object_get(object, "exempt"), ", ");

    printf("Exempt (%s list): %s\n", json_member(object, "list"), *names ? names : "nothing");
}

void json_add_fingerprint(json_t *object, const struct policy *policy)
{
    json_object_set_new(object, "fingerprint", json_sprintf("%016" PRIx64, policy->fingerprint));
}
