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

/* `modem` is as in struct list_choice. */
static int add_rulings(struct policy *policy, const struct card *card, unsigned modem,
                       const char *origin, struct error *error)
{
    struct ruling ruling = {.source = SPEAKER_USIM, .modem = (uint8_t)modem};

    for (ruling.list = LIST_HOME; card->has_flags && ruling.list <= LIST_VISITED; ruling.list++) {
        for (size_t bit = 0; bit < CARD_FLAGS; bit++) {
            ruling.exempt =
                (ruling.list == LIST_HOME ? card->home_flags : card->visited_flags) >> bit & 1;
            TRY(policy_add_ruling(policy, card_flag_services[bit], origin, &ruling, error));
        }
    }
    ruling.list = LIST_HOME;
    ruling.exempt = true;
    for (size_t i = 0; i < card->icsi_count; i++)
        TRY(policy_add_ruling(policy, card->icsis[i], origin, &ruling, error));
    return 0;
}

static void add_homes(const struct card *card, network_list *homes)
{
    for (size_t i = 0, wanted = homes->count ? 0 : card->home_count; i < wanted; i++)
        vec_push(homes, card->homes[i]);
}

static void warn_of_foreign_card(struct policy *policy, const struct card *card)
{
    for (size_t i = 0; i < card->home_count; i++)
        if (list_choose(policy, &card->homes[i]).kind == LIST_HOME)
            return;
    if (card->home_count && policy->home.count && policy->modems.kind == MODEM_AT)
        text_list_add(&policy->warnings,
                      "%s: the modem's card is at home in %s, which \"home\" lacks (leave \"home\" "
                      "out to follow the card)",
                      policy->path, card->homes[0].text);
}

/* One `home` cannot say which of several modems is at home where, so there the cards come first. */
static void choose_homes(struct policy *policy, const struct learned_config *learned,
                         const struct card *dumped)
{
    unsigned first = policy_first_modem(policy);

    if (!policy_has_several_modems(policy)) {
        warn_of_foreign_card(policy, &learned->modems[first].card);
        if (!learned->modems[first].card.present)
            add_homes(dumped, &policy->home);
        add_homes(&learned->modems[first].card, &policy->home);
        return;
    }
    add_homes(dumped, &policy->home);
    modems_each (modem, policy)
        add_homes(&learned->modems[modem].card, &policy->modems.homes[modem]);
}

/* The card that a modem has read replaces the dump. One that it only knows the operator of gives
 * homes. */
static int read_usim(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    const struct learned_config *learned = reading->learned_config;
    struct policy *policy = reading->policy;
    unsigned first = policy_first_modem(policy);
    CLEANUP(card_files_free) struct card_files files = {0};
    AUTO_FREE char *path = NULL;
    struct card dumped = {0};
    const byte_list *text;

    if (item) {
        TRY(get_file(reading, item, "usim", CARD_SCRIPT_MAX_BYTES, &path, &text));
        TRY(card_script_parse(path, text, &files, document->error));
        TRY(card_interpret(&files, path, &dumped, &policy->warnings, document->error));
    }
    choose_homes(policy, learned, &dumped);
    modems_each (modem, policy) {
        const struct card *live = &learned->modems[modem].card;
        const struct number_set *codes =
            live->emergency.is_known ? &live->emergency : &dumped.emergency;
        bool has_own = modem != first && (live->present || learned->modems[first].card.present);

        policy->modems.own_lists |= (unsigned)has_own << modem;
        if (modem == first || has_own)
            TRY_AT(document, item && !live->present ? item : &document->root,
                   add_rulings(policy, live->present ? live : &dumped, has_own ? modem : 0,
                               live->present ? "the modem's card" : path, document->error));
        emergency_add_usual(codes->is_known, &policy->ims.emergency_numbers);
        number_set_join(codes, &policy->ims.emergency_numbers);
    }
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

/* The entry of that interface alone. One that a glob has so far gets a copy of the glob's. */
static struct interface *own_entry(struct policy *policy, const struct interface *found,
                                   const char *name)
{
    struct interface own = *found;

    if (strcmp(found->name, name) == 0)
        return &policy->interfaces.at[found - policy->interfaces.at];
    own.name = text_copy(name);
    vec_push(&policy->interfaces, own);
    return &policy->interfaces.at[policy->interfaces.count - 1];
}

/* An entry without a DNN takes its bearer's, if the policy names that DNN anywhere. */
static void add_bearer(struct policy *policy, const struct bearer *bearer)
{
    const struct interface *found = policy_find_interface(policy, bearer->interface);
    uint32_t dnn = dnn_of_bearer(policy, bearer);

    if (text_starts_with(bearer->interface,
                         "tty")) /* PPP, whose interface ModemManager does not know */
        return;
    if (!found || found->job == JOB_FEEDS) {
        text_list_add(&policy->warnings,
                      "%s carries the APN \"%s\", but is not gated (add it to \"interfaces\")",
                      bearer->interface, bearer->apn);
    } else if (found->dnn && found->dnn != dnn) {
        text_list_add(&policy->warnings,
                      "%s carries the APN \"%s\", but is judged as \"%s\" (%s:%u)",
                      bearer->interface, bearer->apn, policy->dnns.at[found->dnn - 1],
                      POLICY_PLACE(policy, found->line));
    } else if (found->dnn != dnn) {
        own_entry(policy, found, bearer->interface)->dnn = dnn;
    }
}

static bool has_interface(const struct modem_config *config, const char *name)
{
    for (size_t i = 0; i < LEARNED_MAX_BEARERS; i++)
        if (strcmp(config->interfaces[i], name) == 0)
            return true;
    return false;
}

/* A modem's own interface, as the kernel and udev name it, never takes the list of another modem.
 */
static void mark_unowned(struct policy *policy, const struct learned_config *learned,
                         struct interface *entry)
{
    if (entry->job != JOB_EGRESS || !text_starts_with(entry->name, "ww") ||
        strpbrk(entry->name, "*?[."))
        return;
    modems_each (modem, policy)
        if (has_interface(&learned->modems[modem], entry->name) ||
            !learned->modems[modem].device[0])
            return;
    entry->word = WORD_UNOWNED;
    text_list_add(&policy->warnings,
                  "%s: no modem of ModemManager has it, so only what is exempt both at home and "
                  "visiting passes there",
                  entry->name);
}

/* With one modem the common word is that modem's, and a glob needs no copies. */
static void add_owners(struct policy *policy, const struct learned_config *learned)
{
    vec_each (entry, &policy->interfaces)
        mark_unowned(policy, learned, entry);
    modems_each (modem, policy) {
        for (size_t i = 0; i < LEARNED_MAX_BEARERS && policy_has_several_modems(policy); i++) {
            const char *name = learned->modems[modem].interfaces[i];
            const struct interface *found = *name ? policy_find_interface(policy, name) : NULL;

            if (found && found->job != JOB_FEEDS)
                own_entry(policy, found, name)->word = (enum word_number)(WORD_FIRST_MODEM + modem);
        }
    }
}

static void find_modems_in_use(struct policy *policy, const struct learned_config *learned)
{
    unsigned found = 0;

    for (unsigned modem = 0; modem < MODEM_LIMIT; modem++)
        found |= (unsigned)(learned->modems[modem].device[0] != '\0') << modem;
    if (found)
        policy->modems.in_use = found;
}

static void add_modem(struct policy *policy, const struct modem_config *config)
{
    number_set_join(&config->emergency, &policy->ims.emergency_numbers);
    add_servers(&policy->ims.pcscf, &config->pcscf);
    add_servers(&policy->dns.servers, &config->dns);
    for (size_t i = 0; i < LEARNED_MAX_BEARERS && config->bearers[i].interface[0]; i++)
        add_bearer(policy, &config->bearers[i]);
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

    if (policy->modems.kind == MODEM_MANAGER) {
        find_modems_in_use(policy, learned_config);
        add_owners(policy, learned_config);
    }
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
    modems_each (modem, policy)
        add_modem(policy, &learned_config->modems[modem]);
    number_set_join(&learned_config->heard.emergency.numbers, &policy->ims.emergency_numbers);
    policy->upf.watches_uplink =
        learned_config->watches_uplink && !policy->upf.keeps_unsure && policy_is_upf(policy);

    add_servers(&policy->ims.pcscf, &learned_config->heard.pcscf);
    add_servers(&policy->dns.servers, &learned_config->heard.dns);
    if (!policy_is_upf(policy))
        add_link(policy, &learned_config->heard.link);

    return 0;
}
