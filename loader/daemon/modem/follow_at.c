/* Polls a modem over its AT port, and tells it the status. */
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/modem/at_card.h"
#include "loader/daemon/modem/at_replies.h"
#include "loader/daemon/modem/modem.h"

#define POLL_MS 1000
#define SOONEST_POLL_MS 200
#define CARD_AGAIN_MS (5 * 60 * 1000) /* the operator may rewrite it over the air */
#define CARD_RETRY_MS 10000
#define NUMBERS_AGAIN_MS 60000 /* a new tracking area may have others */

struct at_follower {
    struct modem *modem;
    struct modem_news *news;
    struct at_port port;
    struct error error;
    bool echoes;
    int error_mode; /* of +CMEE, as we left it; -1 if it cannot be read */
    bool is_set_up;
    uint64_t identity;
    uint64_t card_due_ms;
    uint64_t numbers_due_ms;
    struct network numbers_of; /* where they were last asked for */
};

/* Returns 1 if the modem did it, and 0 if it refused. */
static int attempt(struct at_follower *session, const char *command, const char *prefix,
                   text_list *lines)
{
    int result = at_command(&session->port, command, prefix, lines, &session->error);

    return result == -EPROTO ? 0 : result < 0 ? result : 1;
}

/* Sets -1 if the modem does not say. */
static int ask_number(struct at_follower *session, const char *command, const char *prefix,
                      int *number)
{
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t value;

    TRY(attempt(session, command, prefix, &lines));
    at_split(at_field(&lines, 0), &fields);
    *number = text_to_number(at_field(&fields, 0), UINT8_MAX, &value) ? (int)value : -1;
    return 0;
}

static int set_up(struct at_follower *session)
{
    TRY(attempt(session, "ATE0", NULL, NULL));
    TRY(attempt(session, "AT+CMEE=2", NULL, NULL));
    TRY(attempt(session, "AT+COPS=3,2", NULL, NULL));
    TRY(ask_number(session, "AT+CMEE?", "+CMEE:", &session->error_mode));
    session->echoes = session->port.echoed;
    session->port.restarted = false;
    session->is_set_up = true;
    session->card_due_ms = 0;
    session->news->told = session->news->overruled = false;
    return 0;
}

/* A reset need not close the port or be announced, but it takes our settings with it. */
static int look_for_reset(struct at_follower *session)
{
    int error_mode;

    TRY(ask_number(session, "AT+CMEE?", "+CMEE:", &error_mode));
    if (session->port.restarted || session->port.echoed != session->echoes ||
        error_mode != session->error_mode)
        session->is_set_up = false;
    return session->is_set_up ? 0 : set_up(session);
}

static int follow_status(struct at_follower *session)
{
    struct modem_desired_state desired = modem_get_desired(session->modem);
    struct modem_news *news = session->news;
    int status;

    TRY(ask_number(session, "AT+CPSDO?", "+CPSDO:", &status));
    TRY(look_for_reset(session));
    if (news->serial != desired.serial)
        news->told = false;
    news->serial = desired.serial;
    news->overruled = status == !desired.active && (news->told || (desired.is_default && status));
    if (status == desired.active)
        news->told = true;
    if (news->told || news->overruled)
        return 0;

    int done = attempt(session, desired.active ? "AT+CPSDO=1" : "AT+CPSDO=0", NULL, NULL);

    TRY(done);
    news->told = done;
    news->why_untold = session->error;
    return 0;
}

/* Without coverage, the last network stands. */
static int follow_network(struct at_follower *session)
{
    for (int try = 0; try < 2; try++) {
        CLEANUP(text_list_free) text_list lines = {0};
        struct network named;

        TRY(attempt(session, "AT+COPS?", "+COPS:", &lines));

        int format = at_parse_operator(at_field(&lines, 0), &named);

        if (format == 2)
            session->news->serving = named;
        if (format == 2 || format < 0)
            break;
        TRY(attempt(session, "AT+COPS=3,2", NULL, NULL));
    }
    return 0;
}

static int read_card(struct at_follower *session)
{
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    struct card card;

    session->card_due_ms = clock_ms() + CARD_RETRY_MS;
    TRY(at_card_read(&session->port, &files, &session->error));
    if (card_interpret(&files, session->port.path, &card, &warnings, &session->error) < 0)
        return -EPROTO;
    session->card_due_ms = clock_ms() + CARD_AGAIN_MS;
    session->news->learned_config.card = card;
    session->news->trouble = (struct error){0};
    return 0;
}

static int follow_card(struct at_follower *session)
{
    uint64_t identity = 0;
    int result = at_card_check(&session->port, &session->error);

    if (result == 0)
        result = at_card_identify(&session->port, &identity, &session->error);
    if (result < 0)
        session->card_due_ms = 0;
    if (result == 0 && session->identity && identity != session->identity) {
        session->news->learned_config.pcscf = session->news->learned_config.dns =
            (struct server_set){0};
        session->card_due_ms = 0;
    }
    if (result == 0)
        session->identity = identity;
    if (result == 0 && clock_ms() >= session->card_due_ms)
        result = read_card(session);
    if (result == -EPROTO)
        error_write(&session->news->trouble, "%s; the lists stay as they were",
                    session->error.message);
    return result == -EPROTO ? 0 : result;
}

/* Some modems want each context asked for by its number. */
static int ask_contexts(struct at_follower *session, text_list *lines)
{
    CLEANUP(text_list_free) text_list contexts = {0};
    int done = attempt(session, "AT+CGCONTRDP", "+CGCONTRDP:", lines);

    if (done)
        return done;
    TRY(attempt(session, "AT+CGACT?", "+CGACT:", &contexts));
    vec_each (context, &contexts) {
        CLEANUP(text_list_free) text_list fields = {0};
        uint64_t id;

        at_split(*context, &fields);
        if (!text_to_number(at_field(&fields, 0), UINT8_MAX, &id) ||
            !text_same(at_field(&fields, 1), "1"))
            continue;

        AUTO_FREE char *command = text_format("AT+CGCONTRDP=%u", (unsigned)id);

        TRY(attempt(session, command, "+CGCONTRDP:", lines));
    }
    return 0;
}

/* While no context names a kind of server, the last ones stand. */
static int follow_servers(struct at_follower *session)
{
    CLEANUP(text_list_free) text_list lines = {0};
    struct server_set dns = {0};
    struct server_set pcscf = {0};

    TRY(ask_contexts(session, &lines));
    vec_each (line, &lines)
        at_parse_context(*line, &dns, &pcscf);
    if (dns.count)
        session->news->learned_config.dns = dns;
    if (pcscf.count)
        session->news->learned_config.pcscf = pcscf;
    return 0;
}

/* Few modems know the command, and some do not even refuse it. That must spoil no poll. */
static int follow_numbers(struct at_follower *session)
{
    CLEANUP(text_list_free) text_list lines = {0};
    struct number_set numbers = {0};

    if (clock_ms() < session->numbers_due_ms &&
        network_same(&session->numbers_of, &session->news->serving))
        return 0;
    session->numbers_of = session->news->serving;
    session->numbers_due_ms = clock_ms() + NUMBERS_AGAIN_MS;

    int done = attempt(session, "AT+CEN?", "+CEN", &lines);

    vec_each (line, &lines)
        at_parse_emergency_number(*line, &numbers);
    numbers.is_known = numbers.count;
    if (done > 0)
        session->news->learned_config.emergency = numbers;
    return done < 0 && done != -ETIMEDOUT ? done : 0;
}

/* The card comes before the network, since it says which networks are home. */
static int poll_once(struct at_follower *session)
{
    if (!session->is_set_up)
        TRY(set_up(session));
    if (!session->news->reachable)
        session->news->trouble = (struct error){0};
    session->news->reachable = true;
    TRY(session->modem->settings.report ? follow_status(session) : look_for_reset(session));
    modem_post(session->modem, session->news);
    TRY(follow_card(session));
    TRY(follow_network(session));
    TRY(follow_servers(session));
    TRY(follow_numbers(session));
    modem_post(session->modem, session->news);
    return 0;
}

/* A line that comes by itself often means a new network, so it brings the next poll forward. */
static int rest(struct at_follower *session)
{
    uint64_t start_ms = clock_ms();

    for (session->port.has_news = false;;) {
        uint64_t until_ms = start_ms + (session->port.has_news ? SOONEST_POLL_MS : POLL_MS);
        enum modem_wakening why = modem_wait(session->modem, session->port.fd, until_ms);

        if (why != WOKEN_BY_INPUT)
            return why == WOKEN_TO_STOP ? -ECANCELED : 0;
        TRY(at_listen(&session->port, &session->error));
    }
}

void modem_follow_at(struct modem *modem, struct modem_news *news)
{
    struct at_follower session = {.modem = modem, .news = news};

    do {
        int result = at_open(&session.port, modem->settings.device, modem->stop, &session.error);

        for (session.is_set_up = false; result == 0;)
            if ((result = poll_once(&session)) == 0)
                result = rest(&session);
        at_close(&session.port);
        news->reachable = news->told = news->overruled = false;
        news->trouble = session.error;
        error_write(&news->why_untold, "the modem cannot be reached");
        modem_post(modem, news);
    } while (modem_wait(modem, -1, clock_ms() + POLL_MS) != WOKEN_TO_STOP);
}
