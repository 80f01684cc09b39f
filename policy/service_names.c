#include "policy/service_names.h"

#include <string.h>

#include "base/text.h"

const char *const builtin_services[] = {
    "bip",
    "device-management",
    "mms",
    "mmtel-video",
    "mmtel-voice",
    "rcs-content-share",
    "rcs-enriched-calling",
    "rcs-file-transfer",
    "rcs-messaging",
    "rcs-provisioning",
    "rcs-sync",
    "sms-over-ip",
    "ss-xcap",
    "ussi",
    NULL,
};

bool service_is_icsi(const char *name)
{
    for (const char *at = name; *at; at++)
        if (*at <= ' ' || *at > '~')
            return false;
    return text_starts_with(name, "urn:") && strlen(name) > strlen("urn:");
}

bool service_is_builtin(const char *name)
{
    for (const char *const *builtin = builtin_services; *builtin; builtin++)
        if (text_same(name, *builtin))
            return true;
    return service_is_icsi(name);
}

bool service_covers(const char *name, const char *service)
{
    return text_same(name, service) || (text_starts_with(service, name) &&
                                        service[strlen(name)] == '.' && service_is_icsi(name));
}
