#include "loader/daemon/modem/at_replies.h"

#include <string.h>

enum {
    CONTEXT_ADDRESS = 3,
    CONTEXT_GATEWAY,
    CONTEXT_DNS,
    CONTEXT_PCSCF = CONTEXT_DNS + 2,
    STATUS_UNKNOWN = 4, /* of a registration */
    STATUS_LAST = 11,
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

/* Each character has `width` hexadecimal digits. */
static bool decode(char *text, size_t width, const char *characters)
{
    CLEANUP(byte_list_free) byte_list bytes = {0};
    size_t count = strlen(text) / width;

    if (!count || strlen(text) % width || !text_to_bytes(text, &bytes))
        return false;
    for (size_t i = 0; i < bytes.count; i++)
        if (width == 4 && i % 2 == 0 ? bytes.at[i] != '\0'
                                     : !bytes.at[i] || !strchr(characters, bytes.at[i]))
            return false;
    for (size_t i = 0; i < count; i++)
        text[i] = bytes.at[(i + 1) * width / 2 - 1];
    text[count] = '\0';
    return true;
}

void at_decode(char *text, const char *characters)
{
    if (!decode(text, 4, characters))
        decode(text, 2, characters);
}

/* Some put a space or a hyphen between the parts, and some an F after an MNC of two digits. */
static enum at_operator read_number(char *text, struct network *network)
{
    size_t size = 0;

    if (strlen(text) > strlen("310 410") && strlen(text) % 2 == 0)
        at_decode(text, AT_HEXADECIMAL " -");
    for (const char *at = text; *at; at++)
        if (*at != ' ' && *at != '-')
            text[size++] = *at;
    text[size] = '\0';
    if (text_starts_with(text, "000") || text_starts_with(text, "FFF"))
        return OPERATOR_NONE;
    if (size == strlen("26201F") && text_same(text + size - 1, "F"))
        text[size - 1] = '\0';
    return network_parse_digits(text, network) ? OPERATOR_NUMBER : OPERATOR_DAMAGED;
}

enum at_operator at_parse_operator(const char *line, struct network *network)
{
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t number;

    at_split(line, &fields);
    if (!text_to_number(at_field(&fields, 0), UINT8_MAX, &number))
        return OPERATOR_DAMAGED;
    if (!*at_field(&fields, 2))
        return OPERATOR_NONE;
    if (!text_to_number(at_field(&fields, 1), 2, &number))
        return OPERATOR_DAMAGED;
    return number == 2 ? read_number(fields.at[2], network) : OPERATOR_NAME;
}

/* A line that comes by itself starts with the status, and then has an area of four digits or more.
 */
enum at_registration at_parse_registration(const char *line)
{
    /* At home or roaming, each also for SMS only and without CSFB. */
    static const unsigned registered = 1U << 1 | 1U << 5 | 1U << 6 | 1U << 7 | 1U << 9 | 1U << 10;
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t mode;
    uint64_t status;

    at_split(line, &fields);
    if (!text_to_number(at_field(&fields, 0), 9, &mode) || strlen(at_field(&fields, 1)) > 3 ||
        !text_to_number(at_field(&fields, 1), STATUS_LAST, &status) || status == STATUS_UNKNOWN)
        return REGISTRATION_UNSAID;
    return registered >> status & 1 ? REGISTRATION_DONE : REGISTRATION_NONE;
}

/* Either family comes as dotted decimal bytes, unless +CGPIAF has chosen colons. */
static bool parse_address(char *text, struct prefix *address)
{
    struct error ignored;
    uint8_t bytes[16];
    size_t count = 0;
    uint64_t byte;

    at_decode(text, AT_HEXADECIMAL ".:");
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

/* 4 or 6 for an address, with a mask or without; or else 0. */
static int family_of(const char *field)
{
    AUTO_FREE char *text = text_copy(field);
    size_t dots = 0;

    at_decode(text, AT_HEXADECIMAL ".:/ ");
    for (const char *at = text; *at; at++)
        dots += *at == '.';
    if (strchr(text, ':') || dots == 15 || dots == 31)
        return 6;
    return dots == 3 || dots == 7 ? 4 : 0;
}

/*
 * Some modems give the mask a field of its own, and Quectel's give one to a dual stack's IPv6
 * address. No gateway's address starts as a mask does, nor is it of another family than the
 * address.
 */
void at_parse_context(const char *line, struct server_set *dns, struct server_set *pcscf)
{
    CLEANUP(text_list_free) text_list fields = {0};

    at_split(line, &fields);

    AUTO_FREE char *after = text_copy(at_field(&fields, CONTEXT_GATEWAY));

    at_decode(after, AT_HEXADECIMAL ".:");

    bool is_gateway = text_starts_with(after, "254.128.") || text_starts_with(after, "fe80:");
    size_t shift = text_starts_with(after, "255.") || text_starts_with(after, "ffff:") ||
                   (family_of(at_field(&fields, CONTEXT_ADDRESS)) == 4 && family_of(after) == 6 &&
                    !is_gateway);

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

    AUTO_FREE char *number = text_copy(at_field(&fields, *line == '2'));

    if (text_starts_with(number, "003"))
        at_decode(number, AT_DIGITS);
    number_set_add(numbers, number);
}

uint16_t at_parse_card_reply(const char *line, byte_list *data)
{
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t first;
    uint64_t second;

    at_split(line, &fields);
    if (fields.count > 2 && text_starts_with(fields.at[2], "00"))
        decode(fields.at[2], 4, AT_HEXADECIMAL);
    if (!text_to_number(at_field(&fields, 0), UINT8_MAX, &first) ||
        !text_to_number(at_field(&fields, 1), UINT8_MAX, &second) ||
        !text_to_bytes(at_field(&fields, 2), data))
        return 0;
    return (uint16_t)(first << 8 | second);
}
