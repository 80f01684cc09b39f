/* What a gateway does by itself: switching mobile data off, and answering what it blocks. */
#include <string.h>

#include "policy/sections.h"

#define MOST_BYTES 1e18
#define MOST_FREE_NETWORKS 256
#define LAST_DAY 31

static int read_size(const struct document *document, const struct item *item, uint64_t *bytes)
{
    static const struct {
        const char *name;
        double bytes;
    } units[] = {{"", 1},      {"B", 1},        {"kB", 1e3},     {"MB", 1e6},     {"GB", 1e9},
                 {"TB", 1e12}, {"KiB", 0x1p10}, {"MiB", 0x1p20}, {"GiB", 0x1p30}, {"TiB", 0x1p40}};
    char *end;

    TRY(document_expect(document, item, "bytes", ITEM_TEXT));

    double number = strtod(item->text, &end);
    bool is_decimal = end == item->text + strspn(item->text, "0123456789.");

    for (size_t i = 0; i < COUNT_OF(units) && is_decimal; i++) {
        double size = number * units[i].bytes;

        if (text_same(end + strspn(end, " "), units[i].name) && size >= 1 && size <= MOST_BYTES) {
            *bytes = (uint64_t)(size + 0.5);
            return 0;
        }
    }
    return document_fail(document, item, "bad size \"%.40s\" (write it like 500MB, 1.5GB or 5GiB)",
                         item->text);
}

static int read_limit(const struct document *document, const struct item *item,
                      struct automatic *automatic)
{
    enum {
        BYTES,
        RESET_DAY,
        KEY_COUNT
    };
    static const char *const keys[] = {"bytes", "reset_day", NULL};
    const struct item *values[KEY_COUNT] = {0};
    uint64_t day = 1;

    TRY(document_fields(document, item, "limit", keys, values));
    if (item && !values[BYTES] && !values[RESET_DAY])
        return document_fail(document, item - 1, "\"limit\" needs \"bytes\", like { bytes: 5GB }");
    if (values[RESET_DAY]) {
        TRY(document_expect(document, values[RESET_DAY], "reset_day", ITEM_TEXT));
        if (!text_to_number(values[RESET_DAY]->text, LAST_DAY, &day) || !day)
            return document_fail(document, values[RESET_DAY],
                                 "bad reset_day \"%.40s\" (write a day of the month, from 1 to %d)",
                                 values[RESET_DAY]->text, LAST_DAY);
    }
    automatic->reset_day = (unsigned)day;
    return values[BYTES] ? read_size(document, values[BYTES], &automatic->limit) : 0;
}

int read_auto(struct reading *reading, const struct item *item)
{
    enum {
        ROAMING,
        FREE,
        LIMIT,
        KEY_COUNT
    };
    static const char *const keys[] = {"roaming", "free", "limit", NULL};
    const struct document *document = &reading->document;
    struct automatic *automatic = &reading->policy->automatic;
    const struct item *values[KEY_COUNT] = {0};

    TRY(document_fields(document, item, "auto", keys, values));

    int roaming = values[ROAMING] ? document_flag(document, values[ROAMING], "roaming") : 0;

    TRY(roaming);
    automatic->when_roaming = roaming;
    if (item_first(values[FREE]) && !values[ROAMING])
        return document_fail(document, values[FREE] - 1, "\"free\" goes with \"roaming: true\"");
    item_each (element, values[FREE]) {
        struct network pattern;

        TRY(document_expect(document, element, "free", ITEM_TEXT));
        TRY_AT(document, element, network_parse_pattern(element->text, &pattern, document->error));
        if (automatic->free_networks.count == MOST_FREE_NETWORKS)
            return document_fail(document, element, "\"%s\" is past the limit of %d free networks",
                                 element->text, MOST_FREE_NETWORKS);
        vec_push(&automatic->free_networks, pattern);
    }
    return read_limit(document, values[LIMIT], automatic);
}

int read_reactions(struct reading *reading, const struct item *first_status,
                   const struct item *on_block, const struct item *hang_up)
{
    static const char *const statuses[] = {"inactive", "active", NULL};
    static const char *const answers[] = {"drop", "reject", NULL};
    const struct document *document = &reading->document;
    int choice;

    TRY(choice =
            first_status ? document_choice(document, first_status, "first_status", statuses) : 0);
    reading->policy->starts_off = choice;
    TRY(choice = on_block ? document_choice(document, on_block, "on_block", answers) : 0);
    reading->policy->rejects = choice;
    TRY(choice = hang_up ? document_flag(document, hang_up, "hang_up") : 0);
    reading->policy->hangs_up = choice;
    return 0;
}
