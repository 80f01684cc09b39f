/* Polls a modem over its AT port. A command that fails spoils only its own answer. */
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/modem/at_port.h"
#include "loader/daemon/modem/at_replies.h"
#include "loader/daemon/modem/follow.h"
#include "loader/daemon/modem/follow_card.h"
#include "loader/daemon/modem/follow_network.h"
#include "loader/daemon/modem/follow_status.h"

#define POLL_MS 1000
#define SOONEST_POLL_MS 200
#define LOCK_AGAIN_MS 3000
#define NUMBERS_AGAIN_MS 60000 /* a new tracking area may have others */

struct at_follower {
    struct modem_thread *thread;
    struct modem_news news;
    struct at_port port;
    struct error error;
    struct status_follower status;
    struct card_follower card;
    struct network_follower network;
    bool echoes;
    int error_mode; /* of +CMEE, as we left it; negative if it cannot be read */
    bool is_set_up;
    bool lacks_card;
    uint64_t lock_due_ms;
    uint64_t numbers_due_ms;
    struct network numbers_of; /* where they were last asked for */
};

static int ask(struct at_follower *session, const char *command, const char *prefix,
               text_list *lines)
{
    return at_ask(&session->port.channel, command, prefix, lines, &session->error);
}

/* For a command that a modem may well lack: only silence is a warning. */
static int note_silence(struct at_follower *session, enum trouble trouble, int result)
{
    if (result == -ETIMEDOUT)
        modem_note(&session->news, trouble, result, &session->error);
    return result;
}

static int ask_error_mode(struct at_follower *session)
{
    return note_silence(
        session, TROUBLE_SET_UP,
        at_ask_number(&session->port.channel, "AT+CMEE?", "+CMEE:", 2, &session->error));
}

static int set_up(struct at_follower *session)
{
    static const char *const commands[] = {"ATE0", "AT+CMEE=2", "AT+COPS=3,2"};

    session->news.troubles[TROUBLE_SET_UP] = (struct error){0};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        AT_TRY(note_silence(session, TROUBLE_SET_UP, ask(session, commands[i], NULL, NULL)));
    AT_TRY(session->error_mode = ask_error_mode(session));
    session->echoes = session->port.echoed;
    session->port.restarted = false;
    session->is_set_up = true;
    session->card.due_ms = 0;
    session->news.told = session->news.overruled = false;
    return 0;
}

/* A reset need not close the port or be announced, but it takes our settings with it. */
static int look_for_reset(void *context)
{
    struct at_follower *session = context;
    int error_mode = ask_error_mode(session);

    AT_TRY(error_mode);
    return session->port.restarted || session->port.echoed != session->echoes ||
                   error_mode != session->error_mode
               ? set_up(session)
               : 0;
}

static int follow_card(struct at_follower *session)
{
    struct at_channel *channel = &session->port.channel;
    struct modem_news *news = &session->news;
    char imsi[IMSI_SIZE];
    int result =
        modem_note(news, TROUBLE_PIN, at_card_check(channel, &session->error), &session->error);

    session->lacks_card = result == -ENOKEY;
    if (session->lacks_card) {
        error_write(&news->troubles[TROUBLE_PIN], "%s; the lists stay as they were",
                    session->error.message);
        news->troubles[TROUBLE_CARD] = (struct error){0};
        session->card.due_ms = 0;
        return 0;
    }
    AT_TRY(result);
    AT_TRY(result = at_card_identify(channel, imsi, &session->error));
    if (result == 0)
        card_follow_identity(&session->card, imsi, news);
    return card_follow_files(&session->card, channel, news, &session->error);
}

/* Some modems want each context asked for by its number, and refuse the command if none is up. */
static int ask_contexts(struct at_follower *session, text_list *lines)
{
    CLEANUP(text_list_free) text_list contexts = {0};
    int result = ask(session, "AT+CGCONTRDP", "+CGCONTRDP:", lines);

    if (result != -EPROTO)
        return result;
    TRY(ask(session, "AT+CGACT?", "+CGACT:", &contexts));
    result = 0;
    vec_each (context, &contexts) {
        CLEANUP(text_list_free) text_list fields = {0};
        uint64_t id;

        at_split(*context, &fields);
        if (!text_to_number(at_field(&fields, 0), UINT8_MAX, &id) ||
            !text_same(at_field(&fields, 1), "1"))
            continue;

        AUTO_FREE char *command = text_format("AT+CGCONTRDP=%u", (unsigned)id);

        AT_TRY(result = ask(session, command, "+CGCONTRDP:", lines));
    }
    return lines->count ? 0 : result;
}

/* While no context names a kind of server, the last ones stand. */
static int follow_servers(struct at_follower *session)
{
    CLEANUP(text_list_free) text_list lines = {0};
    struct server_set dns = {0};
    struct server_set pcscf = {0};
    int result = ask_contexts(session, &lines);

    AT_TRY(modem_note(&session->news, TROUBLE_SERVERS,
                      session->lacks_card && result == -EPROTO ? 0 : result, &session->error));
    vec_each (line, &lines)
        at_parse_context(*line, &dns, &pcscf);
    if (dns.count)
        session->news.config.dns = dns;
    if (pcscf.count)
        session->news.config.pcscf = pcscf;
    return 0;
}

static int follow_numbers(struct at_follower *session)
{
    CLEANUP(text_list_free) text_list lines = {0};
    struct modem_news *news = &session->news;
    struct number_set numbers = {0};

    if (clock_ms() < session->numbers_due_ms &&
        network_same(&session->numbers_of, &news->network.serving))
        return 0;
    session->numbers_of = news->network.serving;
    session->numbers_due_ms = clock_ms() + NUMBERS_AGAIN_MS;
    news->troubles[TROUBLE_NUMBERS] = (struct error){0};

    int result = note_silence(session, TROUBLE_NUMBERS, ask(session, "AT+CEN?", "+CEN", &lines));

    AT_TRY(result);
    vec_each (line, &lines)
        at_parse_emergency_number(*line, &numbers);
    numbers.is_known = numbers.count;
    if (result == 0)
        news->config.emergency = numbers;
    return 0;
}

static void post(struct at_follower *session)
{
    at_list_refused(&session->port.channel, session->news.refused, sizeof(session->news.refused));
    modem_post(session->thread, session->thread->number, &session->news);
}

/* The card comes before the network, since it says which networks are home. */
static int poll_once(struct at_follower *session)
{
    struct modem_news *news = &session->news;

    if (clock_ms() >= session->lock_due_ms) {
        session->lock_due_ms = clock_ms() + LOCK_AGAIN_MS;
        TRY(port_lock_check(&session->port.lock, session->port.path, &session->error));
    }
    if (!session->is_set_up)
        TRY(set_up(session));
    news->troubles[TROUBLE_REACH] = (struct error){0};
    news->reachable = true;
    TRY(status_follow(&session->status, news, &session->error));
    post(session);
    TRY(follow_card(session));
    TRY(network_follow(&session->network, &session->port.channel, session->lacks_card, news,
                       &session->error));
    post(session);
    TRY(follow_servers(session));
    TRY(follow_numbers(session));
    post(session);
    return 0;
}

/* A line that comes by itself often means a new network, so it brings the next poll forward. */
static int rest(struct at_follower *session)
{
    uint64_t start_ms = clock_ms();

    for (session->port.has_news = false;;) {
        uint64_t until_ms = start_ms + (session->port.has_news ? SOONEST_POLL_MS : POLL_MS);
        enum modem_wakening why = modem_wait(session->thread, session->port.fd, until_ms);

        if (why != WOKEN_BY_INPUT)
            return why == WOKEN_TO_STOP ? -ECANCELED : 0;
        TRY(at_listen(&session->port, &session->error));
    }
}

void modem_follow_at(struct modem_thread *thread)
{
    const struct modem_settings *settings = &thread->settings;
    AUTO_FREE struct at_follower *session = memory_zeroed(1, sizeof(*session));

    session->thread = thread;
    session->status = (struct status_follower){
        thread,
        &session->port.channel,
        {thread->exchange->folder, MODEM_AT, settings->device, settings->speed, -1},
        look_for_reset,
        session};
    modem_get_news(thread, thread->number, &session->news);
    at_port_init(&session->port, settings->device, thread->exchange->stop);
    do {
        int result = at_open(&session->port, settings->speed, &session->error);

        for (session->is_set_up = false; result == 0;)
            if ((result = poll_once(session)) == 0)
                result = rest(session);
        at_close(&session->port);
        modem_note_loss(&session->news, &session->error);
        post(session);
    } while (modem_wait(thread, -1, clock_ms() + POLL_MS) != WOKEN_TO_STOP);
}
