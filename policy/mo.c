#include "policy/mo.h"

#include <string.h>

#include "policy/lists.h"

enum form {
    FORM_NAS, /* TS 24.368: the list above the leaf says where it applies */
    FORM_IMS, /* STEM_exempt, STEM_roaming_exempt, STEM_exempt_non_subscribed_SNPN */
    FORM_RCS, /* GSMA RCC.07 A.2.2: one value for home and roaming */
};

static const struct leaf {
    const char *stem;
    const char *service; /* NULL: the value is an ICSI */
    enum form form;
} leaves[] = {
    {"Device_management_over_PS", "device-management", FORM_NAS},
    {"Bearer_independent_protocol", "bip", FORM_NAS},
    {"SMSoIP", "sms-over-ip", FORM_IMS},
    {"non_3GPP_ICSI", NULL, FORM_IMS},
    {"MMTEL_voice", "mmtel-voice", FORM_IMS},
    {"MMTEL_video", "mmtel-video", FORM_IMS},
    {"USSI", "ussi", FORM_IMS},
    {"SS_XCAP_config", "ss-xcap", FORM_IMS},
    {"SSP_XCAP_config", "ss-xcap", FORM_IMS}, /* as TS 31.102 spells it */
    {"rcsMessagingDataOff", "rcs-messaging", FORM_RCS},
    {"fileTransferDataOff", "rcs-file-transfer", FORM_RCS},
    {"mmsDataOff", "mms", FORM_RCS},
    {"syncDataOff", "rcs-sync", FORM_RCS},
    {"provisioningDataOff", "rcs-provisioning", FORM_RCS},
    {"smsoIPDataOff", "sms-over-ip", FORM_RCS},
    {"IPVideoCallDataOff", "mmtel-video", FORM_RCS},
    {"volteDataOff", "mmtel-voice", FORM_RCS},
    {"contentShareDataOff", "rcs-content-share", FORM_RCS},
    {"preAndPostCallDataOff", "rcs-enriched-calling", FORM_RCS},
};

struct mo_reading {
    const char *path;
    mo_tree tree;
    struct policy *policy;
    struct error *error;
    uint32_t *identifiers; /* for each node, its child SNPN_identifier, or 0 */
    size_t found;
    bool has_roaming_list; /* of NAS leaves */
    bool has_other_named_list;
};

static const struct leaf *find_leaf(const char *name)
{
    static const char *const endings[] = {"_exempt", "_roaming_exempt",
                                          "_exempt_non_subscribed_SNPN"};

    for (const struct leaf *leaf = leaves; leaf < leaves + COUNT_OF(leaves); leaf++) {
        if (leaf->form != FORM_IMS && text_same(name, leaf->stem))
            return leaf;
        for (size_t i = 0; leaf->form == FORM_IMS && i < COUNT_OF(endings); i++)
            if (text_starts_with(name, leaf->stem) &&
                text_same(name + strlen(leaf->stem), endings[i]))
                return leaf;
    }
    return NULL;
}

static int refuse(const struct mo_reading *reading, const struct mo_node *node, const char *advice)
{
    return fail(reading->error, EINVAL, "%s:%u: bad value \"%.80s\" of %s (%s)", reading->path,
                node->line, node->value, node->name, advice);
}

static int read_snpn(const struct mo_reading *reading, const struct mo_node *node,
                     struct network *snpn)
{
    AUTO_FREE char *digits = memory_zeroed(strlen(node->value) + 1, 1);

    for (size_t from = 0, to = 0; node->value[from]; from++)
        if (!strchr("-:. ", node->value[from]))
            digits[to++] = node->value[from];
    return network_parse_digits(digits, snpn) && network_is_snpn(snpn)
               ? 0
               : refuse(reading, node, "write MCC, MNC and NID");
}

/* Operators' trees differ in depth, so the names above a leaf count wherever they are. */
static int find_place(const struct mo_reading *reading, const struct mo_node *leaf,
                      struct ruling *ruling)
{
    ruling->list = LIST_HOME;
    for (const struct mo_node *node = leaf; node != reading->tree.at;
         node = &reading->tree.at[node->parent]) {
        AUTO_FREE char *names = text_format("%s/%s", node->path ? node->path : "", node->name);
        uint32_t identifier = reading->identifiers[node->parent];

        if (strcasestr(names, "_non_subscribed_SNPN")) {
            ruling->list = LIST_OTHER_SNPN;
            return 0;
        }
        if (strcasestr(names, "Exempted_service_list_roaming") ||
            strcasestr(names, "_roaming_exempt"))
            ruling->list = LIST_VISITED;
        if (identifier && ruling->list == LIST_HOME) {
            ruling->list = LIST_FIRST_SNPN;
            return read_snpn(reading, &reading->tree.at[identifier], &ruling->snpn);
        }
        if (identifier || text_same(node->name, "SNPN_Configuration"))
            return fail(reading->error, EINVAL, "%s:%u: %s is for an SNPN, but %s", reading->path,
                        leaf->line, leaf->name,
                        identifier ? "an SNPN has no roaming list" : "no SNPN_identifier names it");
    }
    return 0;
}

static int add_ruling(struct mo_reading *reading, const struct mo_node *node, const char *service,
                      struct ruling ruling)
{
    AUTO_FREE char *origin = text_format("%s:%u", reading->path, node->line);

    ruling.source = SPEAKER_MO;
    if (policy_add_ruling(reading->policy, service, origin, &ruling, reading->error) == 0)
        return 0;
    error_prefix(reading->error, "%s", origin);
    return -EINVAL;
}

static int read_leaf(struct mo_reading *reading, const struct mo_node *node,
                     const struct leaf *leaf)
{
    const char *value = node->value;
    bool only_at_home = leaf->form == FORM_RCS && text_same(value, "2");
    struct ruling ruling = {.exempt = !leaf->service || only_at_home || text_same(value, "1") ||
                                      text_same(value, "true")};

    reading->found++;
    if (!leaf->service && (!service_is_icsi(value) || strlen(value) > POLICY_MAX_NAME))
        return refuse(reading, node, "an ICSI starts with urn: and has up to 128 bytes");
    if (!ruling.exempt && !text_same(value, "0") && !text_same(value, "false"))
        return refuse(reading, node,
                      leaf->form == FORM_RCS ? "use 0, 1 or 2" : "use 0, 1, true or false");
    TRY(find_place(reading, node, &ruling));

    /* A NAS list stands whole (TS 24.368 5.10l), where IMS falls back leaf by leaf. */
    ruling.stays =
        leaf->form == FORM_NAS &&
        (ruling.list == LIST_HOME ? reading->has_roaming_list : reading->has_other_named_list);
    TRY(add_ruling(reading, node, leaf->service ? leaf->service : value, ruling));
    if (only_at_home)
        return add_ruling(reading, node, leaf->service, (struct ruling){.list = LIST_VISITED});
    return 0;
}

static void note_unknown_leaf(const struct mo_reading *reading, const struct mo_node *node)
{
    const char *parent = reading->tree.at[node->parent].name;

    if (text_same(parent, "3GPP_PS_data_off") ||
        text_starts_with(parent, "Exempted_service_list") || text_same(parent, "DataOff"))
        if (policy_may_warn(reading->policy))
            text_list_add(
                &reading->policy->warnings,
                "%s:%u: the leaf \"%.80s\" names no service that dataoff knows, and is ignored",
                reading->path, node->line, node->name);
}

/* A list of ICSIs for roaming stands whole: what it leaves out does not fall back to home. */
static int close_roaming_icsis(struct mo_reading *reading, const struct mo_node *list, size_t first)
{
    const ruling_list *rulings = &reading->policy->rulings;

    for (size_t i = first, end = rulings->count; i < end; i++) {
        const struct ruling *home = &rulings->at[i];
        const struct ruling *own = ruling_find(
            reading->policy, SPEAKER_MO, (struct list_choice){.kind = LIST_VISITED}, home->service);

        if (home->list == LIST_HOME && service_is_icsi(home->service) && own->list == LIST_HOME)
            TRY(add_ruling(reading, list, home->service, (struct ruling){.list = LIST_VISITED}));
    }
    return 0;
}

static bool is_at_or_below(const struct mo_node *node, const char *name)
{
    return text_same(node->name, name) || (node->path && strcasestr(node->path, name));
}

static int read_tree(struct mo_reading *reading)
{
    const struct mo_node *roaming_icsis = NULL;
    size_t first = reading->policy->rulings.count;

    for (uint32_t i = 1; i < reading->tree.count; i++) {
        const struct mo_node *node = &reading->tree.at[i];

        if (node->value && text_same(node->name, "SNPN_identifier"))
            reading->identifiers[node->parent] = i;
        reading->has_roaming_list |= is_at_or_below(node, "Exempted_service_list_roaming");
        reading->has_other_named_list |=
            is_at_or_below(node, "Exempted_service_list_non_subscribed_SNPN");
    }
    vec_each (node, &reading->tree) {
        const struct leaf *leaf = node->value && *node->value ? find_leaf(node->name) : NULL;

        if (leaf)
            TRY(read_leaf(reading, node, leaf));
        else if (node->value && *node->value)
            note_unknown_leaf(reading, node);
        if (text_same(node->name, "non_3GPP_ICSIs_roaming_exempt"))
            roaming_icsis = node;
    }
    if (!reading->found)
        text_list_add(&reading->policy->warnings,
                      "%s: it has no data-off leaf with a value, so it changes no list",
                      reading->path);
    return roaming_icsis ? close_roaming_icsis(reading, roaming_icsis, first) : 0;
}

int mo_read(const char *path, const byte_list *text, struct policy *policy, struct error *error)
{
    struct mo_reading reading = {.path = path, .policy = policy, .error = error};
    int result = mo_tree_parse(path, text, &reading.tree, error);

    reading.identifiers = memory_zeroed(reading.tree.count, sizeof(uint32_t));
    if (result == 0)
        result = read_tree(&reading);
    free(reading.identifiers);
    mo_tree_free(&reading.tree);
    return result;
}
