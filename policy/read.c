#include "policy/read.h"

#include <strings.h>

#include "base/nat64.h"
#include "policy/pools.h"
#include "policy/sections.h"

enum {
    VERSION,
    ROLE,
    HOME,
    INTERFACES,
    IMS,
    NAT64,
    SERVICES,
    EXEMPT,
    DNS,
    SIGNALLING,
    USIM,
    MO,
    INCLUDE,
    MODEM, /* from here on, for role ue */
    ON_CHANGE,
    AUTO,
    FIRST_STATUS,
    ON_BLOCK,
    HANG_UP,
    POOLS, /* from here on, for role upf */
    OPEN5GS,
    CLUSTER,
    GATE,
    SESSION_COUNTERS,
    MAX_ROUTES,
    LIFT_UNSURE,
    KEY_COUNT
};

static const char *const keys[] = {
    "version",    "role",        "home",      "interfaces", "ims",          "nat64",
    "services",   "exempt",      "dns",       "signalling", "usim",         "mo",
    "include",    "modem",       "on_change", "auto",       "first_status", "on_block",
    "hang_up",    "pools",       "open5gs",   "cluster",    "gate",         "session_counters",
    "max_routes", "lift_unsure", NULL};

static const struct learned_config no_learned_config;

/* The version comes first, since it says which other keys there can be. */
static int read_version(const struct document *document)
{
    const struct item *root = &document->root;

    if (root->kind != ITEM_MAPPING)
        return document_fail(document, root, "this is no policy (it should start \"version: %d\")",
                             POLICY_VERSION);
    for (const struct item *key = root->children; key && key < root->children + root->count;
         key += 2) {
        const struct item *value = key + 1;
        uint64_t version;

        if (key->kind != ITEM_TEXT || !text_same(key->text, "version"))
            continue;
        TRY(document_expect(document, value, "version", ITEM_TEXT));
        if (!text_to_number(value->text, UINT32_MAX, &version) || version != POLICY_VERSION)
            return document_fail(document, value,
                                 "unknown version \"%.80s\" (this dataoff reads version %d)",
                                 value->text, POLICY_VERSION);
    }
    return 0;
}

static int read_home(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;

    item_each (element, item) {
        struct network network;

        TRY(document_expect(document, element, "home", ITEM_TEXT));
        TRY_AT(document, element, network_parse(element->text, &network, document->error));
        if (network_is_snpn(&network))
            return document_fail(document, element,
                                 "\"%s\" is an SNPN (give it a list under \"exempt: snpn\")",
                                 element->text);
        if (reading->policy->home.count == POLICY_MAX_HOMES)
            return document_fail(document, element, "\"%s\" is past the limit of %d home networks",
                                 element->text, POLICY_MAX_HOMES);
        vec_push(&reading->policy->home, network);
    }
    return 0;
}

static int read_nat64(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    struct prefix prefix = nat64_well_known;

    if (item) {
        TRY(document_expect(document, item, "nat64", ITEM_TEXT));
        TRY_AT(document, item, prefix_parse(item->text, &prefix, document->error));
    }
    if (item && !nat64_is_valid(&prefix))
        return document_fail(document, item,
                             "\"%s\" is no NAT64 prefix (use IPv6 with a length of 32, 40, 48, 56, "
                             "64 or 96, like 64:ff9b::/96)",
                             item->text);
    nat64_add(&reading->policy->nat64, &prefix);
    return 0;
}

static int by_name(const void *a, const void *b)
{
    return strcasecmp(((const struct service *)a)->name, ((const struct service *)b)->name);
}

static int read_role(struct reading *reading, const struct item *const *values)
{
    static const char *const roles[] = {"ue", "upf", NULL};
    const struct document *document = &reading->document;
    int is_upf = values[ROLE] ? document_choice(document, values[ROLE], "role", roles) : 0;

    TRY(is_upf);
    for (int key = MODEM; key < KEY_COUNT; key++)
        if (values[key] && (key >= POOLS) != is_upf)
            return document_fail(document, values[key] - 1, "\"%s\" goes with \"role: %s\"",
                                 keys[key], roles[!is_upf]);
    return is_upf ? read_upf(reading, &(struct upf_items){values[POOLS], values[GATE],
                                                          values[SESSION_COUNTERS],
                                                          values[MAX_ROUTES], values[LIFT_UNSURE]})
                  : 0;
}

/*
 * What is on the DNN "sos" is an emergency session. A UPF's sessions may be on "ims" although the
 * policy does not name it, and the tables must tell them apart.
 */
static void mark_special_dnns(struct policy *policy)
{
    uint32_t sos = policy_find_dnn(policy, EMERGENCY_DNN);

    vec_each (interface, &policy->interfaces)
        if (sos && interface->dnn == sos && interface->session == SESSION_IP)
            interface->session = SESSION_EMERGENCY;
    if (policy_is_upf(policy) && policy_has_pcscf(policy) && !policy_find_dnn(policy, IMS_DNN) &&
        pools_state_count(policy) + pools_list_count(policy) <=
            SESSION_STATE_ONLY_N3 - SESSION_STATE_FIRST_ACTIVE)
        text_list_add(&policy->dnns, IMS_DNN);
}

static int include(struct reading *reading, const struct item *name)
{
    struct document *document = &reading->document;
    text_list *included = &reading->policy->included;
    const byte_list *text;

    TRY(document_expect(document, name, "include", ITEM_TEXT));
    if (included->count == DOCUMENT_MAX_INCLUDES)
        return document_fail(document, name, "\"%.200s\" is past the limit of %d included files",
                             name->text, DOCUMENT_MAX_INCLUDES);

    AUTO_FREE char *path = path_beside_policy(reading, name->text);

    vec_each (earlier, included)
        if (strcmp(*earlier, path) == 0)
            return document_fail(document, name, "\"%.200s\" is included twice", name->text);
    vec_push(included, text_copy(path));
    TRY_AT(document, name,
           policy_files_get(reading->files, name->text, path, POLICY_MAX_BYTES, &text,
                            document->error));
    document->file++;
    return document_merge(document, text->at, text->count);
}

/* The policy's own items stay where they are while the others are merged in. */
static int read_includes(struct reading *reading)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};

    TRY(read_version(document));
    TRY(document_fields(document, &document->root, "a policy", keys, values));
    item_each (name, values[INCLUDE])
        TRY(include(reading, name));
    return 0;
}

static int read_policy(struct reading *reading)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};

    TRY(read_includes(reading));
    TRY(read_version(document));
    TRY(document_fields(document, &document->root, "a policy", keys, values));
    if (!values[VERSION])
        return document_fail(document, &document->root,
                             "\"version\" is missing (start with \"version: %d\")", POLICY_VERSION);

    TRY(read_role(reading, values));
    TRY(read_open5gs(reading, values[OPEN5GS]));
    TRY(read_cluster(reading, values[CLUSTER]));
    TRY(read_home(reading, values[HOME]));
    TRY(read_interfaces(reading, values[INTERFACES]));
    TRY(read_ims(reading, values[IMS]));
    TRY(read_nat64(reading, values[NAT64]));
    TRY(read_services(reading, values[SERVICES]));
    TRY(read_exempt(reading, values[EXEMPT]));
    TRY(read_dns(reading, values[DNS]));
    TRY(read_modem(reading, values[MODEM]));
    TRY(read_on_change(reading, values[ON_CHANGE]));
    TRY(read_auto(reading, values[AUTO]));
    TRY(read_reactions(reading, values[FIRST_STATUS], values[ON_BLOCK], values[HANG_UP]));
    TRY(read_signalling(reading, values[SIGNALLING]));
    TRY(read_operator(reading, values[USIM], values[MO]));
    TRY(read_lan(reading));
    reading->policy->fingerprint = policy_files_fingerprint(reading->files);
    mark_special_dnns(reading->policy);
    vec_sort(&reading->policy->services, by_name);
    return policy_is_upf(reading->policy) ? check_upf(reading) : 0;
}

int policy_parse(const char *path, policy_files *files, const struct learned_config *learned_config,
                 struct policy *policy, struct error *error)
{
    struct reading reading = {
        .document = {.path = path, .included = &policy->included, .error = error},
        .policy = policy,
        .files = files,
        .learned_config = learned_config ? learned_config : &no_learned_config};
    const byte_list *text;

    *policy = (struct policy){.path = text_copy(path)};

    int result = policy_files_get(files, "", path, POLICY_MAX_BYTES, &text, error);

    if (result == 0)
        result = document_parse(&reading.document, text->at, text->count);
    if (result == 0)
        result = read_policy(&reading);
    document_free(&reading.document);
    if (result < 0)
        policy_free(policy);
    return result;
}

int policy_read(const char *path, struct policy *policy, struct error *error)
{
    CLEANUP(policy_files_free) policy_files files = {0};

    return policy_parse(path, &files, NULL, policy, error);
}
