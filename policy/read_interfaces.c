#include <string.h>

#include "policy/sections.h"

enum {
    NAME,
    HOOK,
    SIDE, /* these two are for role upf */
    NEXT,
    FEEDS,
    UPLINK,
    DNN,
    SESSION,
    ACCESS,
    EMERGENCY,
    KEY_COUNT
};

static const char *const keys[] = {"name", "hook",    "side",   "next",      "feeds", "uplink",
                                   "dnn",  "session", "access", "emergency", NULL};

static const char *const hooks[] = {"auto", "xdp", "xdp-generic", "tc", NULL};

int read_interface_name(struct reading *reading, const struct item *item, const char *key,
                        char **name)
{
    TRY(read_name(reading, item, key));
    if (strpbrk(item->text, "/: ") ||
        (!strpbrk(item->text, "*?[") && strlen(item->text) >= IFNAMSIZ))
        return document_fail(&reading->document, item,
                             "no interface can be called \"%s\" (a name has at most %d bytes, and "
                             "no space, slash or colon)",
                             item->text, IFNAMSIZ - 1);
    *name = text_copy(item->text);
    return 0;
}

/* The first choice is the default. */
static int optional_choice(const struct document *document, const struct item *const *values,
                           int key, const char *const *choices)
{
    return values[key] ? document_choice(document, values[key], keys[key], choices) : 0;
}

static int read_session(const struct document *document, const struct item *const *values,
                        struct interface *interface)
{
    static const char *const sessions[] = {"ip", "ethernet", "unstructured", NULL};
    static const char *const accesses[] = {"3gpp", "non-3gpp", NULL};
    int session = optional_choice(document, values, SESSION, sessions);

    TRY(session);

    int access = optional_choice(document, values, ACCESS, accesses);

    TRY(access);

    int emergency = values[EMERGENCY] ? document_flag(document, values[EMERGENCY], "emergency") : 0;

    TRY(emergency);
    if (access)
        interface->session = SESSION_NOT_GATED;
    else if (emergency)
        interface->session = SESSION_EMERGENCY;
    else
        interface->session = session ? SESSION_NOT_IP : SESSION_IP;
    return 0;
}

static int read_job(struct reading *reading, const struct item *const *values,
                    struct interface *interface)
{
    static const char *const uplinks[] = {"egress", "ingress", NULL};
    const struct document *document = &reading->document;
    int job = optional_choice(document, values, UPLINK, uplinks);

    TRY(job);

    int hook = optional_choice(document, values, HOOK, hooks);

    TRY(hook);
    interface->job = values[FEEDS] ? JOB_FEEDS : (enum interface_job)job;
    interface->hook = (enum hook_choice)hook;
    if (policy_is_upf(reading->policy))
        return read_side(reading, values[SIDE], values[NEXT], interface);
    if (interface->job == JOB_EGRESS && (hook == CHOOSE_XDP || hook == CHOOSE_XDP_GENERIC))
        return document_fail(document, values[HOOK],
                             "hook \"%s\" never sees outgoing packets (leave it out, or write "
                             "\"uplink: ingress\" if uplink arrives here)",
                             hooks[hook]);
    if (!values[FEEDS])
        return 0;
    for (int key = UPLINK; key < KEY_COUNT; key++)
        if (values[key])
            return document_fail(
                document, values[key],
                "\"%s\" does not go with \"feeds\" (put it on the gated interface)", keys[key]);
    return read_interface_name(reading, values[FEEDS], "feeds", &interface->feeds);
}

static int read_interface(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};
    struct policy *policy = reading->policy;

    if (item->kind == ITEM_TEXT)
        return document_fail(document, item, "bad interface \"%.40s\" (write \"{ name: %.40s }\")",
                             item->text, item->text);
    TRY(document_fields(document, item, "interfaces", keys, values));
    for (int key = SIDE; key < KEY_COUNT; key++)
        if (values[key] && (key < FEEDS) != policy_is_upf(policy))
            return document_fail(document, values[key], "\"%s\" goes with \"role: %s\"", keys[key],
                                 key < FEEDS ? "upf" : "ue");
    if (!values[NAME])
        return document_fail(document, item, "an interface needs a \"name\"");
    vec_push(&policy->interfaces, (struct interface){.line = item->line});

    struct interface *interface = &policy->interfaces.at[policy->interfaces.count - 1];

    TRY(read_interface_name(reading, values[NAME], "name", &interface->name));
    if (policy->interfaces.count > POLICY_MAX_INTERFACES)
        return document_fail(document, item, "\"%s\" is past the limit of %d entries (use a glob)",
                             interface->name, POLICY_MAX_INTERFACES);

    const struct interface *first = policy_find_interface(policy, interface->name);

    if (first != interface)
        return document_fail(document, item, "repeated interface \"%s\" (it is on line %u too)",
                             interface->name, LINE_NUMBER(first->line));
    TRY(read_job(reading, values, interface));
    TRY(read_session(document, values, interface));
    return read_dnn(reading, values[DNN], &interface->dnn);
}

static int check_feeds(struct reading *reading, const struct interface *lan)
{
    struct suggestion suggestion = {.word = lan->feeds};

    if (policy_fed_interface(reading->policy, lan))
        return 0;
    vec_each (interface, &reading->policy->interfaces)
        if (interface->job == JOB_EGRESS)
            suggestion_offer(&suggestion, interface->name);
    return document_fail(&reading->document, lan,
                         "\"%s\" feeds \"%s\", which is no cellular interface of this policy%s",
                         lan->name, lan->feeds, suggestion.text);
}

int read_interfaces(struct reading *reading, const struct item *item)
{
    item_each (element, item)
        TRY(read_interface(reading, element));
    vec_each (interface, &reading->policy->interfaces)
        if (interface->job == JOB_FEEDS)
            TRY(check_feeds(reading, interface));
    return 0;
}
