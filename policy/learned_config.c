#include "policy/learned_config.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

bool server_set_has(const struct server_set *set, const struct prefix *address)
{
    for (size_t i = 0; i < set->count; i++)
        if (prefix_same(&set->at[i], address))
            return true;
    return false;
}

void server_set_add(struct server_set *set, const struct prefix *address)
{
    static const uint8_t zeros[sizeof(address->bytes)];
    size_t at = 0;

    while (at < set->count && memcmp(&set->at[at], address, sizeof(*address)) < 0)
        at++;
    if (set->count == LEARNED_MAX_SERVERS || memcmp(address->bytes, zeros, sizeof(zeros)) == 0 ||
        (at < set->count && prefix_same(&set->at[at], address)))
        return;
    memmove(&set->at[at + 1], &set->at[at], (set->count++ - at) * sizeof(*address));
    set->at[at] = *address;
}

void apn_normalise(const char *apn, char normal[APN_MAX + 1])
{
    size_t size = strlen(apn);

    if (fnmatch("*.mnc???.mcc???.gprs", apn, FNM_CASEFOLD) == 0)
        size -= strlen(".mnc000.mcc000.gprs");
    if (fnmatch("*.5gc.mnc???.mcc???.3gppnetwork.org", apn, FNM_CASEFOLD) == 0)
        size -= strlen(".5gc.mnc000.mcc000.3gppnetwork.org");
    memset(normal, 0, APN_MAX + 1);
    memcpy(normal, apn, size < APN_MAX ? size : APN_MAX);
    text_lower(normal);
    text_make_printable(normal);
}
