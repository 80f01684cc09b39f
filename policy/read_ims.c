#include <string.h>

#include "policy/emergency.h"
#include "policy/sections.h"

#define MOST_NUMBERS 256

enum {
    PCSCF,
    PORTS,
    XCAP,
    MEDIA,
    NUMBERS,
    DIALOGS,
    DIALOGS_PER_DEVICE,
    KEY_COUNT
};

static const char *const keys[] = {"pcscf",
                                   "ports",
                                   "xcap",
                                   "emergency_media",
                                   "emergency_numbers",
                                   "max_dialogs",
                                   "max_dialogs_per_device",
                                   NULL};

static int read_numbers(const struct document *document, const struct item *item,
                        text_list *numbers)
{

    item_each (element, item) {
        TRY(document_expect(document, element, keys[NUMBERS], ITEM_TEXT));

        if (!emergency_number_is_valid(element->text) || numbers->count == MOST_NUMBERS)
            return document_fail(
                document, element,
                "bad emergency number \"%.80s\" (give up to %d, of 1 to 15 digits)", element->text,
                MOST_NUMBERS);
        text_list_add(numbers, "%s", element->text);
    }
    return 0;
}

static int read_limit(const struct document *document, const struct item *const *values, int key,
                      uint32_t *limit)
{
    uint64_t number;

    if (!values[key])
        return 0;
    TRY(document_expect(document, values[key], keys[key], ITEM_TEXT));
    if (!text_to_number(values[key]->text, POLICY_MAX_DIALOGS, &number) || !number)
        return document_fail(document, values[key], "bad %s \"%.80s\" (use 1 to %d)", keys[key],
                             values[key]->text, POLICY_MAX_DIALOGS);
    *limit = (uint32_t)number;
    return 0;
}

int read_ims(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};
    struct ims *ims = &reading->policy->ims;

    ims->max_dialogs = policy_is_upf(reading->policy) ? 10000 : 900;
    ims->max_dialogs_per_device = policy_is_upf(reading->policy) ? 32 : 256;
    TRY(document_fields(document, item, "ims", keys, values));
    TRY(read_servers(reading, values[PCSCF], keys[PCSCF], &ims->pcscf));
    TRY(read_servers(reading, values[XCAP], keys[XCAP], &ims->xcap));
    TRY(read_servers(reading, values[MEDIA], keys[MEDIA], &ims->emergency_media));
    TRY(read_numbers(document, values[NUMBERS], &ims->emergency_numbers));
    TRY(read_limit(document, values, DIALOGS, &ims->max_dialogs));
    TRY(read_limit(document, values, DIALOGS_PER_DEVICE, &ims->max_dialogs_per_device));
    TRY(read_ports(reading, values[PORTS], keys[PORTS], &ims->ports));
    if (values[PORTS] && !ims->ports.count)
        return document_fail(document, values[PORTS] - 1,
                             "\"ports\" is empty (leave it out for 5060 and 5061)");
    if (!values[PORTS])
        vec_push(&ims->ports, (struct range){5060, 5061});
    return 0;
}
