#include "loader/core/ue/hearing.h"

static void add_all(struct server_set *set, const struct server_set *more)
{
    for (size_t i = 0; i < more->count; i++)
        server_set_add(set, &more->at[i]);
}

void hearing_add(struct hearing *hearing, const struct notice *notice)
{
    const struct digest *digest = notice->digest;

    if (notice->kind == NOTICE_STATUS)
        hearing->report = digest->report;
    if (notice->kind == NOTICE_SERVING)
        hearing->serving = digest->serving;
    if (notice->kind == NOTICE_MESSAGE && digest->act != ACT_REJECT) {
        add_all(&hearing->servers.pcscf, &digest->pcscf);
        add_all(&hearing->servers.dns, &digest->dns);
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

size_t hearing_take(struct hearing *hearing, const struct state *state,
                    struct event events[HEARING_MAX_EVENTS])
{
    size_t count = 0;

    if (hearing->report)
        events[count++] = (struct event){.kind = EVENT_STATUS,
                                         .voice = VOICE_SIGNALLING,
                                         .active = hearing->report == REPORT_ACTIVE};
    if (hearing->serving.text[0])
        events[count++] = (struct event){.kind = EVENT_SERVING, .serving = hearing->serving};
    if (hearing->servers.pcscf.count || hearing->servers.dns.count) {
        hearing->facts = state->facts;
        join(&hearing->facts.heard.pcscf, &hearing->servers.pcscf);
        join(&hearing->facts.heard.dns, &hearing->servers.dns);
        hearing->servers = (struct heard_servers){0};
        if (!facts_same(&hearing->facts, &state->facts))
            events[count++] = (struct event){.kind = EVENT_FACTS, .facts = &hearing->facts};
    }
    hearing->report = REPORT_NONE;
    hearing->serving.text[0] = '\0';
    return count;
}
