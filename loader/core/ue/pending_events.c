#include "loader/core/ue/pending_events.h"

static void add_all(struct server_set *set, const struct server_set *more)
{
    for (size_t i = 0; i < more->count; i++)
        server_set_add(set, &more->at[i]);
}

void pending_events_add(struct pending_events *pending_events,
                        const struct signalling_event *signalling_event)
{
    const struct decoded_message *decoded = signalling_event->decoded;

    if (signalling_event->kind == SIGNALLING_STATUS)
        pending_events->report = decoded->report;
    if (signalling_event->kind == SIGNALLING_SERVING)
        pending_events->serving = decoded->serving;
    if (signalling_event->kind == SIGNALLING_MESSAGE && decoded->act != ACT_REJECT) {
        add_all(&pending_events->servers.pcscf, &decoded->pcscf);
        add_all(&pending_events->servers.dns, &decoded->dns);
    }
}

static bool has(const struct server_set *set, const struct prefix *address)
{
    for (size_t i = 0; i < set->count; i++)
        if (prefix_same(&set->at[i], address))
            return true;
    return false;
}

/* Each session names its own servers, so they add up, until there is no more room. */
static void join(struct server_set *known, const struct server_set *heard)
{
    add_all(known, heard);
    for (size_t i = 0; i < heard->count; i++) {
        if (!has(known, &heard->at[i])) {
            *known = *heard;
            return;
        }
    }
}

size_t pending_events_take(struct pending_events *pending_events, const struct state *state,
                           struct event events[PENDING_MAX_EVENTS])
{
    size_t count = 0;

    if (pending_events->report)
        events[count++] = (struct event){.kind = EVENT_STATUS,
                                         .origin = ORIGIN_SIGNALLING,
                                         .active = pending_events->report == REPORT_ACTIVE};
    if (pending_events->serving.text[0])
        events[count++] = (struct event){.kind = EVENT_SERVING, .serving = pending_events->serving};
    if (pending_events->servers.pcscf.count || pending_events->servers.dns.count) {
        pending_events->learned_config = state->learned_config;
        join(&pending_events->learned_config.heard.pcscf, &pending_events->servers.pcscf);
        join(&pending_events->learned_config.heard.dns, &pending_events->servers.dns);
        pending_events->servers = (struct heard_servers){0};
        if (!learned_config_same(&pending_events->learned_config, &state->learned_config))
            events[count++] = (struct event){.kind = EVENT_LEARNED_CONFIG,
                                             .learned_config = &pending_events->learned_config};
    }
    pending_events->report = REPORT_NONE;
    pending_events->serving.text[0] = '\0';
    return count;
}
