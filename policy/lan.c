#include "policy/lan.h"

/* The first free number from the hash on, among those that the bits have room for. */
static uint32_t take_number(uint64_t hash, uint32_t bits, bool *taken)
{
    int shift = __builtin_ctz(bits);
    uint32_t count = bits >> shift;
    uint32_t number = (uint32_t)(hash % count);

    while (taken[number])
        number = (number + 1) % count;
    taken[number] = true;
    return (number + 1) << shift;
}

uint32_t lan_prefix_mark(const struct lan *lan, size_t place)
{
    bool taken[UINT8_MAX] = {0};
    uint32_t mark = 0;

    for (size_t i = 0; i <= place; i++)
        mark = take_number(text_fingerprint(&lan->prefixes.at[i], sizeof(struct prefix)),
                           LAN_PREFIX_BITS, taken);
    return mark;
}

uint32_t lan_interface_mark(const struct lan *lan, size_t place)
{
    bool taken[POLICY_MAX_LAN_INTERFACES] = {0};
    uint32_t mark = 0;

    for (size_t i = 0; i <= place; i++)
        mark = take_number(text_fingerprint(lan->interfaces.at[i], strlen(lan->interfaces.at[i])),
                           LAN_INTERFACE_BITS, taken);
    return mark;
}

uint32_t lan_mark(const struct lan *lan, const struct prefix *source, const char *interface)
{
    uint32_t mark = 0;

    for (size_t i = 0; i < lan->prefixes.count; i++)
        if (prefix_contains(&lan->prefixes.at[i], source))
            mark = lan_prefix_mark(lan, i);
    for (size_t i = 0; interface && i < lan->interfaces.count; i++)
        if (strcmp(lan->interfaces.at[i], interface) == 0)
            mark |= lan_interface_mark(lan, i);
    return mark;
}

bool lan_may_have(const struct prefix *prefix)
{
    static const struct prefix private[] = {
        {{10}, 8, false}, {{172, 16}, 12, false}, {{192, 168}, 16, false}, {{0xfc}, 7, true}};

    for (size_t i = 0; i < COUNT_OF(private); i++)
        if (prefix_contains(&private[i], prefix))
            return true;
    return false;
}
