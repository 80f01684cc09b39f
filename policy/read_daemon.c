/* The sections that say whom the daemon talks to. */
#include <string.h>

#include "policy/sections.h"

#define MOST_ARGUMENTS 64

int read_dns(struct reading *reading, const struct item *item)
{
    enum {
        SERVERS,
        ALLOW,
        LEARN,
        KEY_COUNT
    };
    static const char *const keys[] = {"servers", "allow", "learn", NULL};
    static const char *const links[] = {"all-links", "gated-links", NULL};
    static const char *const choices[] = {"exempt-names", "all", NULL};
    const struct item *values[KEY_COUNT] = {0};
    struct dns *dns = &reading->policy->dns;

    TRY(document_fields(&reading->document, item, "dns", keys, values));

    int allow =
        values[ALLOW] ? document_choice(&reading->document, values[ALLOW], "allow", choices) : 0;

    TRY(allow);

    int learn =
        values[LEARN] ? document_choice(&reading->document, values[LEARN], "learn", links) : 0;

    TRY(learn);
    dns->allow_all = allow;
    dns->only_gated_links = learn;
    dns->servers.line = item ? item[-1].line : 0;
    return read_prefixes(reading, values[SERVERS], "servers", &dns->servers.prefixes);
}

/* One value is cut at its spaces, unless it looks as if it were meant for a shell. */
static int split_command(struct reading *reading, const struct item *item, text_list *words)
{
    AUTO_FREE char *copy = text_copy(item->text);
    char *rest = copy;

    if (strpbrk(copy, "\"'\\$`|&;<>()*?~"))
        return document_fail(&reading->document, item,
                             "\"%.80s\" would need a shell, and none is used (write a list: "
                             "[PROGRAM, ARGUMENT, ...])",
                             item->text);
    for (const char *word; (word = strtok_r(NULL, " \t\n", &rest));)
        vec_push(words, text_copy(word));
    return 0;
}

int read_on_change(struct reading *reading, const struct item *item)
{
    text_list *words = &reading->policy->on_change;

    if (item && item->kind == ITEM_TEXT) {
        TRY(split_command(reading, item, words));
    } else {
        item_each (element, item) {
            TRY(document_expect(&reading->document, element, "on_change", ITEM_TEXT));
            vec_push(words, text_copy(element->text));
        }
    }
    if (item && words->count > MOST_ARGUMENTS)
        return document_fail(&reading->document, item,
                             "\"on_change\" is past the limit of %d words", MOST_ARGUMENTS);
    /* An included file comes right after those before it. */
    uint32_t file = !item || reading->files->at[0].is_shared ? 0 : LINE_FILE(item->line);

    if (item && words->count && reading->files->at[file].is_shared)
        return document_fail(&reading->document, item,
                             "\"on_change\" runs a command as root, so only the owner may write "
                             "this file (chmod go-w %s)",
                             file ? reading->policy->included.at[file - 1]
                                  : reading->document.path);
    if (words->count && strchr(words->at[0], '/')) {
        AUTO_FREE char *written = words->at[0];

        words->at[0] = path_beside_policy(reading, written);
    }
    return 0;
}
