#include "loader/daemon/upf/recover.h"

#include <stdio.h>

#include "loader/datapath/pins.h"
#include "policy/compile/pools.h"
#include "policy/compile/recovery.h"

static struct upf_session *session_of(const struct recovery *recovery, const struct prefix *prefix,
                                      uint8_t session_state, bool is_route)
{
    uint8_t plain = session_state & (SESSION_STATE_ONLY_N3 - 1);
    const struct recovery_meaning *meaning = &recovery->meanings[plain];
    struct session_form form = {.settings = {.serving = meaning->serving,
                                             .active = plain >= SESSION_STATE_EMERGENCY,
                                             .emergency = plain == SESSION_STATE_EMERGENCY,
                                             .access = session_state == SESSION_STATE_NOT_GATED
                                                           ? ACCESS_NON_3GPP
                                                       : session_state == plain ? ACCESS_3GPP
                                                                                : ACCESS_MULTI}};

    snprintf(form.id, sizeof(form.id), SESSION_RECOVERED "%s", prefix_format(prefix).text);
    snprintf(form.dnn, sizeof(form.dnn), "%s", meaning->dnn);
    *(is_route       ? &form.routes[form.route_count++]
      : prefix->ipv6 ? &form.ipv6
                     : &form.ipv4) = *prefix;
    return session_pack(&form);
}

static void read_pool(const struct recovery *recovery, const struct prefix *pool,
                      const uint8_t *session_states, session_list *sessions)
{
    for (uint64_t step = 0, count = prefix_run(pool).count; step < count; step++) {
        if (session_states[step] == SESSION_STATE_NOT_GATED)
            continue;

        struct prefix address = prefix_of_key(prefix_run(pool).first + step, pool->ipv6);

        vec_push(sessions, session_of(recovery, &address, session_states[step], false));
    }
}

static void read_block(const struct recovery *recovery, const uint8_t *block,
                       session_list *sessions)
{
    const struct recovery_route *routes = (const void *)(block + recovery->routes);

    for (size_t i = 0; i < recovery->pool_count; i++)
        read_pool(recovery, &recovery->pools[i].prefix, block + recovery->pools[i].session_states,
                  sessions);
    for (size_t i = 0; i < recovery->route_count; i++)
        vec_push(sessions, session_of(recovery, &routes[i].prefix, routes[i].session_state, true));
}

int sessions_recover(const char *pins, session_list *sessions)
{
    CLEANUP(byte_list_free) byte_list block = {0};

    TRY(pins_read_block(pins, "tables", &block));

    const struct recovery *recovery = recovery_find((const uint8_t *)block.at, block.count);

    if (!recovery)
        return -EPROTO;
    read_block(recovery, (const uint8_t *)block.at, sessions);
    return 0;
}

/* `sessions` holds those that could be read. They count only if no tables are pinned. */
static int replace_damaged(struct database *database, const char *pins, session_list *sessions,
                           text_list *warnings, struct error *error)
{
    CLEANUP(session_list_free) session_list recovered = {0};
    struct error damage = *error;
    int result = sessions_recover(pins, &recovered);

    if (result == -EPROTO)
        return fail(error, EIO,
                    "%s, and the pinned tables of another version cannot stand in for it; they go "
                    "on enforcing (restore the file, or move it away to start with no sessions)",
                    damage.message);
    TRY(database_set_aside(database, error));
    if (result == 0) {
        session_list_free(sessions);
        *sessions = recovered;
        recovered = (session_list){0};
    }
    text_list_add(warnings, "%s; it is kept as %s.damaged, and %s", damage.message, database->path,
                  result == 0 ? "the pinned tables stand in for it"
                              : "with no pinned tables, the sessions after the damage are lost");
    return 0;
}

/* A blank database beside pinned sessions was lost, or its recovery was cut short. */
int sessions_load(struct database *database, const char *folder, const char *pins,
                  session_list *sessions, text_list *warnings, struct error *error)
{
    int result = database_open(database, folder, error);

    if (result == 0 && database->is_blank)
        sessions_recover(pins, sessions);
    else if (result == 0)
        result = database_read(database, "", SIZE_MAX, sessions, error);
    if (result == -EUCLEAN)
        result = replace_damaged(database, pins, sessions, warnings, error);
    TRY(result);
    return database->is_blank
               ? database_write(database, &(struct database_rows){.sessions = *sessions}, error)
               : 0;
}
