#include "loader/daemon/dns/questions.h"

#include "base/clock.h"
#include "bpf/native.h"
#include "loader/proto/dns_refusal.h"

bool questions_have_listed(const struct questions *questions, const struct prefix *server)
{
    const struct core *core = questions->core;

    return names_is_among(&core->names, &core_policy(core)->dns.servers, server);
}

bool question_passes(const struct questions *questions, int link, struct reader message)
{
    const struct attachment *attachment = gate_find_attachment(questions->gate, link);
    const struct generation *generation = questions->gate->generation;

    return attachment && message.left <= UINT16_MAX &&
           native_passes_question(
               &(struct native_gate){tables_config(&generation->tables, attachment->entry),
                                     generation->map.memory, NULL},
               message.at, (uint16_t)message.left);
}

/* Where the gate is at ingress, the link without one is the modem's. */
static bool has_wire(const struct questions *questions, int link)
{
    const struct attachment *attachment = gate_find_attachment(questions->gate, link);

    return attachment && attachment->entry->job == JOB_EGRESS &&
           resolver_links_have_wire(questions->links);
}

static void note_stray(struct stray_questions *stray, const struct prefix *server)
{
    *stray = (struct stray_questions){stray->count + 1, *server};
}

/*
 * A name that can be had must not be said not to exist: the client may have asked a listed server
 * too, or one behind a wire, or mobile data is on again. A resolver that recurses would take that
 * reply for the sign of a lame server, and shun it for a quarter of an hour.
 */
bool question_refuse(struct questions *questions, int link, const struct prefix *server,
                     struct reader message, byte_list *reply)
{
    const struct core *core = questions->core;
    CLEANUP(byte_list_free) byte_list plain = {0};
    struct dns_question question;

    if (!ring_rate_admits(&questions->rate, (uint32_t)(clock_ms() / 1000), QUESTIONS_OF_PROTOCOL) ||
        !dns_read_question(message, &question))
        return false;
    dns_write_question(&question, &plain);

    bool is_off = core->gateway.state.status.active;
    bool is_listed = questions_have_listed(questions, server);
    bool is_exempt = is_off && question_passes(questions, link, reader_of(plain.at, plain.count));
    bool is_iterative = !is_listed && !question.wants_recursion;
    bool can_be_had =
        !is_off || is_exempt || core_policy(core)->dns.allow_all || has_wire(questions, link);

    if (policy_has_hosts(core_policy(core)) && !is_listed && (is_iterative || is_exempt))
        note_stray(is_iterative ? &questions->iterative : &questions->unlisted, server);
    questions->refused++;
    dns_write_refusal(&question, can_be_had || is_iterative ? DNS_REFUSED : DNS_NO_SUCH_NAME,
                      reply);
    return true;
}
