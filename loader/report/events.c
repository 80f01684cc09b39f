#include "loader/report/events.h"

#include "base/json.h"
#include "loader/report/drops.h"
#include "loader/report/signalling.h"

static const char *off_or_on(const json_t *event)
{
    return strcmp(json_member(event, "status"), "active") == 0 ? "off" : "on";
}

static const char *network_of(const json_t *event)
{
    return *json_member(event, "serving") ? json_member(event, "serving") : "home";
}

static char *status_words(const json_t *event)
{
    AUTO_FREE char *exempt = json_join(json_object_get(event, "exempt"), ", ");

    return text_format("mobile data is %s; network: %s; exempt (%s list): %s", off_or_on(event),
                       network_of(event), json_member(event, "list"), *exempt ? exempt : "nothing");
}

static char *reload_words(const json_t *event)
{
    (void)event;
    return text_copy("the policy was reloaded");
}

static char *unsampled_words(const json_t *event)
{
    return text_format("drops that were not sampled: %lld", json_count(event, "packets"));
}

static char *skipped_words(const json_t *event)
{
    return text_format("events that this watcher was too slow for: %lld, with %lld drops",
                       json_count(event, "events"), json_count(event, "packets"));
}

static char *interfaces_words(const json_t *event)
{
    CLEANUP(text_list_free) text_list parts = {0};

    json_each (interface, event, "interfaces")
        text_list_add(&parts, "%s %s", json_member(interface, "name"),
                      json_member(interface, "hook"));

    AUTO_FREE char *joined = text_list_join(&parts, ", ");

    return text_format("interfaces: %s; gaps: %lld", joined, json_count(event, "gaps"));
}

static char *session_words(const json_t *event)
{
    const char *ipv4 = json_member(event, "ipv4");
    const char *ipv6 = json_member(event, "ipv6");

    return text_format("session %s: mobile data is %s; network: %s%s%s%s%s",
                       json_member(event, "id"), off_or_on(event), network_of(event),
                       *ipv4 ? "; " : "", ipv4, *ipv6 ? "; " : "", ipv6);
}

static char *release_words(const json_t *event)
{
    return text_format("session %s ends", json_member(event, "id"));
}

static char *sessions_words(const json_t *event)
{
    if (json_object_get(event, "changed"))
        return text_format("%lld sessions changed at once", json_count(event, "changed"));
    return text_format("sessions: %lld, of which %lld have mobile data off",
                       json_count(event, "total"), json_count(event, "active"));
}

char *event_words(const json_t *event)
{
    static const struct {
        const char *kind;
        char *(*words)(const json_t *event);
    } kinds[] = {
        {"drop", drop_words},         {"unsampled", unsampled_words},
        {"skipped", skipped_words},   {"status", status_words},
        {"reload", reload_words},     {"interfaces", interfaces_words},
        {"session", session_words},   {"release", release_words},
        {"sessions", sessions_words},
    };

    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(json_member(event, "event"), kinds[i].kind) == 0)
            return kinds[i].words(event);
    return signalling_event_words(event);
}
