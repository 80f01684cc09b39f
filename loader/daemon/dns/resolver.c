#include "loader/daemon/dns/resolver.h"

#include <sys/select.h> /* ares.h needs it first */

#include <ares.h>
#include <arpa/nameser.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"

#define MARGIN_SECONDS 15
#define MOST_IN_FLIGHT 32
#define ANSWER_SIZE 1232

static void on_answer(void *context, int status, int timeouts, unsigned char *bytes, int size)
{
    struct look_up *look_up = context;
    struct dns_message answer;

    (void)timeouts;
    look_up->waiting--;
    if (status == ARES_EDESTRUCTION)
        return;
    if (status == ARES_ENODATA || status == ARES_ENOTFOUND)
        refresh_take(&look_up->refresh, NULL);
    if (status == ARES_SUCCESS && dns_decode(reader_of(bytes, (size_t)size), &answer)) {
        refresh_take(&look_up->refresh, &answer);
        names_learn(look_up->names, &answer, NEED_NONE, REFRESH_SOONEST_SECONDS + MARGIN_SECONDS,
                    clock_ms());
    }
    if (!look_up->waiting)
        look_up->due_ms = clock_ms() + refresh_end_round(&look_up->refresh) * 1000ULL;
}

static void ask_due(struct resolver *resolver)
{
    uint64_t now = clock_ms();
    int in_flight = 0;

    vec_each (look_up, &resolver->look_ups)
        in_flight += look_up->waiting;
    vec_each (look_up, &resolver->look_ups) {
        if (!look_up->waiting && look_up->due_ms <= now && in_flight < MOST_IN_FLIGHT) {
            in_flight += look_up->waiting = 2;
            ares_query(resolver->channel, look_up->name, ns_c_in, ns_t_a, on_answer, look_up);
            ares_query(resolver->channel, look_up->name, ns_c_in, ns_t_aaaa, on_answer, look_up);
        }
        if (!look_up->waiting && look_up->due_ms > now)
            task_due_in(&resolver->timer, look_up->due_ms - now);
    }
}

static void on_ready(void *context)
{
    struct resolver *resolver = context;
    struct timeval wait;

    for (size_t i = 0; i < RESOLVER_MAX_SERVERS; i++)
        ares_process_fd(resolver->channel, resolver->sockets[i].fd, ARES_SOCKET_BAD);
    ask_due(resolver);
    if (ares_timeout(resolver->channel, NULL, &wait))
        task_due_in(&resolver->timer, (uint64_t)(wait.tv_sec * 1000 + wait.tv_usec / 1000 + 1));
}

/* There is one socket for each server, since TCP is never used. */
static void on_socket(void *context, ares_socket_t socket, int readable, int writable)
{
    struct resolver *resolver = context;

    (void)writable;
    for (size_t i = 0; i < RESOLVER_MAX_SERVERS; i++)
        if (resolver->sockets[i].fd == socket)
            task_watch(&resolver->sockets[i], -1, false);
    for (size_t i = 0; i < RESOLVER_MAX_SERVERS && readable; i++) {
        if (resolver->sockets[i].fd < 0) {
            setsockopt(socket, SOL_SOCKET, SO_PRIORITY, &resolver->priority,
                       sizeof(resolver->priority));
            task_watch(&resolver->sockets[i], socket, false);
            break;
        }
    }
}

static void start(struct resolver *resolver, struct names *learner, const char *servers,
                  const text_list *names)
{
    struct ares_options options = {.flags = ARES_FLAG_EDNS | ARES_FLAG_IGNTC,
                                   .timeout = 2000,
                                   .tries = 2,
                                   .ednspsz = ANSWER_SIZE,
                                   .sock_state_cb = on_socket,
                                   .sock_state_cb_data = resolver};
    int result = ares_init_options(&resolver->channel, &options,
                                   ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES |
                                       ARES_OPT_EDNSPSZ | ARES_OPT_SOCK_STATE_CB);

    if (result == ARES_SUCCESS)
        result = ares_set_servers_csv(resolver->channel, servers);
    if (result != ARES_SUCCESS) {
        log_line("warning: cannot look names up ahead: %s", ares_strerror(result));
        return;
    }
    vec_each (name, names)
        vec_push(&resolver->look_ups, (struct look_up){.names = learner, .name = text_copy(*name)});
    for (size_t i = 0; i < RESOLVER_MAX_SERVERS; i++)
        task_start(&resolver->sockets[i], -1, on_ready, resolver);
    task_start(&resolver->timer, -1, on_ready, resolver);
    task_due_in(&resolver->timer, 0);
}

static bool is_exempt_now(const struct core *core, const struct compiled_host *host)
{
    const struct ruleset *ruleset = &core->rulesets.current;

    if (core->role->has_sessions)
        return host->is_exempt;
    modems_each (modem, ruleset->policy)
        if (host->lists[numbering_list(
                &ruleset->tables->numbering,
                state_list_of(&core->gateway.state, ruleset->policy, WORD_FIRST_MODEM + modem))])
            return true;
    return false;
}

void resolver_follow(struct resolver *resolver, struct core *core, uint32_t priority)
{
    const struct tables *tables = core->rulesets.current.tables;

    CLEANUP(text_list_free) text_list servers = {0};
    CLEANUP(text_list_free) text_list names = {0};

    vec_each (server, &core_policy(core)->dns.servers.prefixes)
        if (prefix_is_address(server) && servers.count < RESOLVER_MAX_SERVERS)
            text_list_add(&servers, "%s", prefix_format(server).text);
    vec_each (host, &tables->hosts)
        if (is_exempt_now(core, host) && host->pattern[0] != '*')
            text_list_add(&names, "%s", host->pattern);

    AUTO_FREE char *addresses = text_list_join(&servers, ",");
    AUTO_FREE char *joined = text_list_join(&names, ",");
    AUTO_FREE char *purpose = text_format("%s %s", addresses, joined);

    if (resolver->purpose && strcmp(resolver->purpose, purpose) == 0)
        return;
    resolver_stop(resolver);
    resolver->purpose = text_copy(purpose);
    resolver->priority = priority;
    if (servers.count && names.count)
        start(resolver, &core->names, addresses, &names);
}

void resolver_stop(struct resolver *resolver)
{

    if (resolver->channel)
        ares_destroy(resolver->channel);
    for (size_t i = 0; i < RESOLVER_MAX_SERVERS; i++)
        task_stop(&resolver->sockets[i]);
    task_stop(&resolver->timer);
    vec_each (look_up, &resolver->look_ups)
        free(look_up->name);
    vec_free(&resolver->look_ups);
    free(resolver->purpose);
    *resolver = (struct resolver){0};
}
