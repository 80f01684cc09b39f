/* Adds to the policy what the USIM, the management objects and the modem say. */
#include <string.h>

#include "base/nat64.h"
#include "policy/card_script.h"
#include "policy/lists.h"
#include "policy/mo.h"
#include "policy/sections.h"

static int get_file(struct reading *reading, const struct item *item, const char *key, size_t limit,
                    char **path, const byte_list **text)
{
    const struct document *document = &reading->document;

    TRY(document_expect(document, item, key, ITEM_TEXT));
    if (!*item->text)
        return document_fail(document, item, "\"%s\" needs a file", key);
    *path = path_beside_policy(reading, item->text);
    TRY_AT(document, item,
           policy_files_get(reading->files, item->text, *path, limit, text, document->error));
    return 0;
}

static int add_card(struct policy *policy, const struct card *card, const char *origin,
                    struct error *error)
{
    struct ruling ruling = {.source = SPEAKER_USIM};
    bool has_homes = policy->home.count;

    for (size_t i = 0; i < card->home_count && !has_homes; i++)
        vec_push(&policy->home, card->homes[i]);
    for (ruling.list = LIST_HOME; card->has_flags && ruling.list <= LIST_VISITED; ruling.list++) {
        for (size_t bit = 0; bit < CARD_FLAGS; bit++) {
            ruling.exempt =
                (ruling.list == LIST_HOME ? card->home_flags : card->visited_flags) >> bit & 1;
            TRY(policy_add_ruling(policy, card_flag_services[bit], origin, &ruling, error));
        }
    }
    ruling = (struct ruling){.source = SPEAKER_USIM, .list = LIST_HOME, .exempt = true};
    for (size_t i = 0; i < card->icsi_count; i++)
        TRY(policy_add_ruling(policy, card->icsis[i], origin, &ruling, error));
    return 0;
}

/* The card that the modem has read replaces the dump. One that it only knows the operator of gives
 * homes. */
static int read_usim(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    const struct card *live = &reading->learned_config->card;
    CLEANUP(card_files_free) struct card_files files = {0};
    AUTO_FREE char *path = NULL;
    struct card dumped = {0};
    const byte_list *text;

    if (item) {
        TRY(get_file(reading, item, "usim", CARD_SCRIPT_MAX_BYTES, &path, &text));
        TRY(card_script_parse(path, text, &files, document->error));
        TRY(card_interpret(&files, path, &dumped, &reading->policy->warnings, document->error));
    }
    if (item && !live->present)
        TRY_AT(document, item, add_card(reading->policy, &dumped, path, document->error));
    TRY_AT(document, &document->root,
           add_card(reading->policy, live, "the modem's card", document->error));

    const struct number_set *codes =
        live->emergency.is_known ? &live->emergency : &dumped.emergency;

    emergency_add_usual(codes->is_known, &reading->policy->ims.emergency_numbers);
    number_set_join(codes, &reading->policy->ims.emergency_numbers);
    return 0;
}

static void add_servers(struct servers *servers, const struct server_set *learned)
{
    for (size_t i = 0; i < learned->count; i++)
        vec_push(&servers->prefixes, learned->at[i]);
}

/* The gate treats these two DNNs apart, so they have a number even if the policy is silent. */
static uint32_t dnn_of_bearer(struct policy *policy, const struct bearer *bearer)
{
    bool is_special = text_same(bearer->apn, IMS_DNN) || text_same(bearer->apn, EMERGENCY_DNN);

    if (is_special && !policy_find_dnn(policy, bearer->apn))
        text_list_add(&policy->dnns, "%s", bearer->apn);
    return policy_find_dnn(policy, bearer->apn);
}

/* An entry without a DNN takes its bearer's, if the policy names that DNN anywhere. */
static void add_bearer(struct policy *policy, const struct bearer *bearer)
{
    const struct interface *found = policy_find_interface(policy, bearer->interface);
    uint32_t dnn = dnn_of_bearer(policy, bearer);

    if (!found || found->job == JOB_FEEDS) {
        text_list_add(&policy->warnings,
                      "%s carries the APN \"%s\", but is not gated (add it to \"interfaces\")",
                      bearer->interface, bearer->apn);
    } else if (found->dnn && found->dnn != dnn) {
        text_list_add(&policy->warnings,
                      "%s carries the APN \"%s\", but is judged as \"%s\" (%s:%u)",
                      bearer->interface, bearer->apn, policy->dnns.at[found->dnn - 1], policy->path,
                      found->line);
    } else if (strcmp(found->name, bearer->interface) == 0) {
        policy->interfaces.at[found - policy->interfaces.at].dnn = dnn;
    } else if (found->dnn != dnn) {
        struct interface own = *found;

        own.name = text_copy(bearer->interface);
        own.dnn = dnn;
        vec_push(&policy->interfaces, own);
    }
}

_Static_assert(LEARNED_MAX_RECENT + 1 == NAT64_LIMIT, "the learned prefixes join the policy's own");

static void add_link(struct policy *policy, const struct link_config *link)
{
    for (size_t i = 0; i < link->nat64.count; i++)
        nat64_add(&policy->nat64, &link->nat64.at[i]);
    for (size_t i = 0; i < link->dns.count; i++)
        vec_push(&policy->dns.servers.prefixes, link->dns.at[i]);
    policy->dns.advertised = link->dns.count;
}

int read_operator(struct reading *reading, const struct item *usim, const struct item *mo)
{
    const struct learned_config *learned_config = reading->learned_config;
    struct policy *policy = reading->policy;
    size_t count = 0;

    TRY(read_usim(reading, usim));
    item_each (element, mo) {
        AUTO_FREE char *path = NULL;
        const byte_list *text;

        if (++count > POLICY_MAX_MOS)
            return document_fail(&reading->document, element,
                                 "\"mo\" is past the limit of %d files", POLICY_MAX_MOS);
        TRY(get_file(reading, element, "mo", MO_MAX_BYTES, &path, &text));
        TRY(mo_read(path, text, policy, reading->document.error));
    }
    number_set_join(&learned_config->emergency, &policy->ims.emergency_numbers);
    number_set_join(&learned_config->heard.emergency.numbers, &policy->ims.emergency_numbers);
    policy->upf.watches_uplink =
        learned_config->watches_uplink && !policy->upf.keeps_unsure && policy_is_upf(policy);
    add_servers(&policy->ims.pcscf, &learned_config->pcscf);
    add_servers(&policy->dns.servers, &learned_config->dns);
    add_servers(&policy->ims.pcscf, &learned_config->heard.pcscf);
    add_servers(&policy->dns.servers, &learned_config->heard.dns);
    if (!policy_is_upf(policy))
        add_link(policy, &learned_config->heard.link);
    for (size_t i = 0; i < LEARNED_MAX_BEARERS && learned_config->bearers[i].interface[0]; i++)
        add_bearer(policy, &learned_config->bearers[i]);
    return 0;
}
