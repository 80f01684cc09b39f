#include "policy/network.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

#define DIGITS "0123456789"
#define NID_DIGITS 11 /* TS 23.003 12.7 */

static bool is_network(const char *text)
{
    if (strspn(text, DIGITS) != 3 || text[3] != '-')
        return false;

    size_t mnc = strspn(text + 4, DIGITS);
    const char *rest = text + 4 + mnc;

    if (mnc != 2 && mnc != 3)
        return false;
    return !*rest || (*rest == '-' && strlen(rest + 1) == NID_DIGITS &&
                      strspn(rest + 1, DIGITS "abcdefABCDEF") == NID_DIGITS);
}

int network_parse(const char *text, struct network *network, struct error *error)
{
    size_t digits = strspn(text, DIGITS);

    if (!text[digits] && (digits == 5 || digits == 6))
        return fail(error, EINVAL, "\"%s\" is not a network (did you mean \"%.3s-%s\"?)", text,
                    text, text + 3);
    if (!is_network(text))
        return fail(error, EINVAL,
                    "\"%.80s\" is not a network (write MCC-MNC, like 001-01; for an SNPN add its "
                    "11 hex digits, like 999-99-000007ed9d5)",
                    text);
    *network = (struct network){0};
    snprintf(network->text, sizeof(network->text), "%s", text);
    text_lower(network->text);
    return 0;
}

int serving_parse(const char *text, struct network *network, struct error *error)
{
    *network = (struct network){0};
    return !text || text_same(text, "home") ? 0 : network_parse(text, network, error);
}

const char *serving_name(const struct network *network)
{
    return network->text[0] ? network->text : "home";
}

bool network_parse_digits(const char *digits, struct network *network)
{
    size_t size = strlen(digits);
    size_t plmn = size > NID_DIGITS ? size - NID_DIGITS : size;

    *network = (struct network){0};
    if (plmn != 5 && plmn != 6)
        return false;
    snprintf(network->text, sizeof(network->text), "%.3s-%.*s%s%.11s", digits, (int)plmn - 3,
             digits + 3, plmn < size ? "-" : "", digits + plmn);
    text_lower(network->text);
    return is_network(network->text);
}

bool network_decode(struct reader *bytes, struct network *network)
{
    static const int shifts[] = {16, 20, 8, 0, 4, 12};
    uint64_t nibbles = reader_number(bytes, 3);
    char digits[COUNT_OF(shifts) + 1] = "";

    for (size_t i = 0; i < COUNT_OF(shifts); i++)
        digits[i] = "0123456789?????"[nibbles >> shifts[i] & 0xf]; /* F ends the text */
    return network_parse_digits(digits, network) && !bytes->failed;
}

bool network_is_snpn(const struct network *network)
{
    return strlen(network->text) > NID_DIGITS;
}

bool network_same(const struct network *a, const struct network *b)
{
    return strcmp(a->text, b->text) == 0;
}

int network_parse_pattern(const char *text, struct network *pattern, struct error *error)
{
    if (strspn(text, DIGITS) == 3 && strcmp(text + 3, "-*") == 0) {
        *pattern = (struct network){0};
        memcpy(pattern->text, text, strlen(text));
        return 0;
    }
    if (strlen(text) > NID_DIGITS || strchr(text, '*'))
        return fail(error, EINVAL,
                    "\"%.80s\" is no visited network (write MCC-MNC, or \"MCC-*\" for a country)",
                    text);
    return network_parse(text, pattern, error);
}

bool network_matches(const struct network *pattern, const struct network *network)
{
    return pattern->text[4] == '*' ? strncmp(pattern->text, network->text, 4) == 0
                                   : network_same(pattern, network);
}
