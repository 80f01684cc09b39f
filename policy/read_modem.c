/* The section `modem`: one mapping, or a list of them with one for each AT port. */
#include <string.h>

#include "policy/sections.h"
#include "policy/serial_speed.h"

enum {
    AT,
    MANAGER,
    REPORT,
    SPEED,
    INTERFACES,
    KEY_COUNT
};

static const char *const keys[] = {"at", "modemmanager", "report", "speed", "interfaces", NULL};

static int read_port(struct reading *reading, const struct item *const *values,
                     struct modem_settings *settings)
{
    const struct document *document = &reading->document;
    uint64_t speed = 0;

    TRY(document_expect(document, values[AT], "at", ITEM_TEXT));
    settings->device = path_beside_policy(reading, values[AT]->text);
    vec_each (other, &reading->policy->modems.settings)
        if (other != settings && strcmp(other->device, settings->device) == 0)
            return document_fail(document, values[AT], "repeated port \"%.200s\"",
                                 values[AT]->text);
    if (!values[SPEED])
        return 0;
    TRY(document_expect(document, values[SPEED], "speed", ITEM_TEXT));
    if (!text_to_number(values[SPEED]->text, UINT32_MAX, &speed) || !serial_speed((uint32_t)speed))
        return document_fail(document, values[SPEED],
                             "bad speed \"%.40s\" (write a serial port's, such as 115200)",
                             values[SPEED]->text);
    settings->speed = (uint32_t)speed;
    return 0;
}

static int give_interface(struct reading *reading, const struct item *name, enum word_number word)
{
    const struct document *document = &reading->document;

    TRY(document_expect(document, name, "interfaces", ITEM_TEXT));
    vec_each (entry, &reading->policy->interfaces) {
        if (entry->job == JOB_FEEDS || strcmp(entry->name, name->text) != 0)
            continue;
        if (entry->word)
            return document_fail(document, name, "\"%s\" is given to a modem twice", entry->name);
        entry->word = word;
        return 0;
    }
    return document_fail(document, name,
                         "\"%.40s\" is no cellular interface of this policy (write its name as "
                         "\"interfaces\" has it)",
                         name->text);
}

static int read_one(struct reading *reading, const struct item *item, bool is_alone)
{
    const struct document *document = &reading->document;
    struct modems *modems = &reading->policy->modems;
    const struct item *values[KEY_COUNT] = {0};
    size_t number = modems->settings.count;

    TRY(document_fields(document, item, "modem", keys, values));

    int manager = values[MANAGER] ? document_flag(document, values[MANAGER], "modemmanager") : 0;

    TRY(manager);

    int report = values[REPORT] ? document_flag(document, values[REPORT], "report") : 1;

    TRY(report);
    if (manager && values[AT])
        return document_fail(document, item,
                             "\"at\" and \"modemmanager\" exclude each other (keep one)");
    if (!values[MANAGER] && !values[AT])
        return document_fail(document, item,
                             "\"modem\" needs \"at: DEVICE\" or \"modemmanager: true\"");
    if (!values[AT] && (!is_alone || values[SPEED] || values[INTERFACES]))
        return document_fail(document, item,
                             "\"modemmanager\" finds its modems and their interfaces by itself "
                             "(give it no more than \"report\")");
    if (number == MODEM_LIMIT)
        return document_fail(document, item, "\"modem\" is past the limit of %d modems",
                             MODEM_LIMIT);
    if (!manager && !values[AT])
        return 0;
    modems->kind = manager ? MODEM_MANAGER : MODEM_AT;
    modems->in_use |= 1U << number;
    vec_push(&modems->settings, (struct modem_settings){.report = report});
    item_each (name, values[INTERFACES])
        TRY(give_interface(reading, name, (enum word_number)(WORD_FIRST_MODEM + number)));
    return manager ? 0 : read_port(reading, values, &modems->settings.at[number]);
}

int read_modem(struct reading *reading, const struct item *item)
{
    struct policy *policy = reading->policy;

    policy->modems.in_use = 1;
    if (item && item->kind != ITEM_LIST)
        return read_one(reading, item, true);
    item_each (element, item)
        TRY(read_one(reading, element, item && item->count == 1));
    vec_each (entry, &policy->interfaces)
        if (policy_has_several_modems(policy) && entry->job != JOB_FEEDS && !entry->word &&
            entry->session != SESSION_NOT_GATED)
            return document_fail(
                &reading->document, entry,
                "\"%s\" belongs to none of the modems (name it under one modem's \"interfaces\")",
                entry->name);
    return 0;
}
