#include "loader/daemon/modem/at_replies.h"

#include <string.h>

enum {
    CONTEXT_ADDRESS = 3,
    CONTEXT_GATEWAY,
    CONTEXT_DNS,
    CONTEXT_PCSCF = CONTEXT_DNS + 2,
};

void at_split(const char *line, text_list *fields)
{
    AUTO_FREE char *field = memory_zeroed(strlen(line) + 1, 1);
    bool quoted = false;

    for (size_t size = 0;; line++) {
        if (*line == '"') {
            quoted = !quoted;
        } else if (*line && (quoted || *line != ',')) {
            field[size++] = *line;
        } else {
            field[size] = '\0';
            vec_push(fields, text_copy(text_trim(field)));
            size = 0;
            if (!*line)
                return;
        }
    }
}

const char *at_field(const text_list *fields, size_t index)
{
    return index < fields->count ? fields->at[index] : "";
}

int at_parse_operator(const char *line, struct network *network)
{
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t format;

    at_split(line, &fields);
    if (!text_to_number(at_field(&fields, 1), 2, &format) || !*at_field(&fields, 2))
        return -1;
    return format == 2 && !network_parse_digits(at_field(&fields, 2), network) ? -1 : (int)format;
}

/* Either family comes as dotted decimal bytes, unless +CGPIAF has chosen colons. */
static bool parse_address(char *text, struct prefix *address)
{
    struct error ignored;
    uint8_t bytes[16];
    size_t count = 0;
    uint64_t byte;

    if (strchr(text, ':'))
        return prefix_parse(text, address, &ignored) == 0 && prefix_is_address(address);
    for (const char *part; (part = strsep(&text, "."));) {
        if (count == sizeof(bytes) || !text_to_number(part, UINT8_MAX, &byte))
            return false;
        bytes[count++] = (uint8_t)byte;
    }
    if (count == 4 || count == 16)
        *address = prefix_of_address(bytes, count == 16);
    return count == 4 || count == 16;
}

/* Some modems put an address of each family in one field. */
static void add_servers(const text_list *fields, size_t first, struct server_set *set)
{
    for (size_t index = first; index < first + 2; index++) {
        AUTO_FREE char *copy = text_copy(at_field(fields, index));
        struct prefix address;

        for (char *rest = copy, *word; (word = strsep(&rest, " "));)
            if (parse_address(word, &address))
                server_set_add(set, &address);
    }
}

void at_parse_context(const char *line, struct server_set *dns, struct server_set *pcscf)
{
    CLEANUP(text_list_free) text_list fields = {0};

    at_split(line, &fields);

    /* Some modems give the mask a field of its own. No gateway's address starts so. */
    const char *after = at_field(&fields, CONTEXT_GATEWAY);
    size_t shift = text_starts_with(after, "255.") || text_starts_with(after, "ffff:");

    add_servers(&fields, CONTEXT_DNS + shift, dns);
    add_servers(&fields, CONTEXT_PCSCF + shift, pcscf);
}

/* +CEN2 has a category and a number, and +CEN4 a number and a sub-service. */
void at_parse_emergency_number(const char *line, struct number_set *numbers)
{
    CLEANUP(text_list_free) text_list fields = {0};

    if (!text_starts_with(line, "2:") && !text_starts_with(line, "4:"))
        return;
    at_split(line + 2, &fields);
    number_set_add(numbers, at_field(&fields, *line == '2'));
}

uint16_t at_parse_card_reply(const char *line, byte_list *data)
{
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t first;
    uint64_t second;

    at_split(line, &fields);
    if (!text_to_number(at_field(&fields, 0), UINT8_MAX, &first) ||
        !text_to_number(at_field(&fields, 1), UINT8_MAX, &second) ||
        !text_to_bytes(at_field(&fields, 2), data))
        return 0;
    return (uint16_t)(first << 8 | second);
}
