#include "policy/sections.h"

enum {
    HOME,
    VISITED,
    ALWAYS,
    SNPN,
    NETWORKS,
    KEY_COUNT
};

static const char *const keys[] = {"home", "visited", "always", "snpn", "networks", NULL};

static int unknown_service(struct reading *reading, const struct item *item)
{
    struct suggestion suggestion = {.word = item->text};

    vec_each (service, &reading->policy->services)
        suggestion_offer(&suggestion, service->name);
    for (const char *const *builtin = builtin_services; *builtin; builtin++)
        suggestion_offer(&suggestion, *builtin);
    return document_fail(&reading->document, item, "unknown service \"%s\"%s", item->text,
                         suggestion.text[0] ? suggestion.text : " (define it under \"services\")");
}

static int read_list(struct reading *reading, const struct item *item, text_list *names)
{
    item_each (element, item) {
        TRY(read_name(reading, element, "service name"));

        if (!policy_find_service(reading->policy, element->text) &&
            !service_is_builtin(element->text))
            return unknown_service(reading, element);
        if (text_list_has(names, element->text))
            continue;
        TRY_AT(&reading->document, element,
               policy_name_service(reading->policy, element->text, reading->document.error));
        text_list_add(names, "%s", policy_find_service(reading->policy, element->text)->name);
    }
    return 0;
}

static int read_named_list(struct reading *reading, const struct item *key, bool is_snpn)
{
    const struct document *document = &reading->document;
    struct exempt *exempt = &reading->policy->exempt;
    named_lists *lists = is_snpn ? &exempt->snpn : &exempt->networks;
    size_t most = is_snpn ? POLICY_MAX_SNPNS : POLICY_MAX_NETWORKS;
    struct named_list list = {0};

    TRY(document_expect(document, key, is_snpn ? "snpn" : "networks", ITEM_TEXT));
    TRY_AT(document, key,
           (is_snpn ? network_parse : network_parse_pattern)(key->text, &list.network,
                                                             document->error));
    if (is_snpn && !network_is_snpn(&list.network))
        return document_fail(document, key, "\"%s\" is no SNPN (write MCC-MNC-NID)", key->text);
    if (!is_snpn && policy_is_upf(reading->policy))
        return document_fail(document, key, "\"networks\" goes with \"role: ue\"");
    vec_each (earlier, lists)
        if (network_same(&earlier->network, &list.network))
            return document_fail(document, key, "repeated key \"%s\" (join the two lists)",
                                 key->text);
    if (lists->count == most)
        return document_fail(document, key, "\"%s\" is past the limit of %zu %s", key->text, most,
                             is_snpn ? "SNPNs" : "networks with a list");
    vec_push(lists, list);
    return read_list(reading, key + 1, &lists->at[lists->count - 1].names);
}

int read_exempt(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    struct exempt *exempt = &reading->policy->exempt;
    const struct item *values[KEY_COUNT] = {0};

    TRY(document_fields(document, item, "exempt", keys, values));
    if (values[VISITED] && values[VISITED]->kind == ITEM_EMPTY)
        return document_fail(
            document, values[VISITED] - 1,
            "\"visited\" has no value (write \"visited: []\" to exempt nothing, or "
            "leave it out to use the home list)");
    exempt->line = item ? item[-1].line : 0;
    exempt->has_visited = values[VISITED] != NULL;
    TRY(read_list(reading, values[HOME], &exempt->home));
    TRY(read_list(reading, values[VISITED], &exempt->visited));
    TRY(read_list(reading, values[ALWAYS], &exempt->always));
    for (int key = SNPN; key <= NETWORKS; key++) {
        if (!item_first(values[key]))
            continue;
        TRY(document_expect(document, values[key], keys[key], ITEM_MAPPING));
        for (uint32_t i = 0; i < values[key]->count; i += 2)
            TRY(read_named_list(reading, &values[key]->children[i], key == SNPN));
    }
    return 0;
}
