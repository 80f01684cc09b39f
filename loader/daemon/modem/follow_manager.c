/* Follows the gated interfaces' modems through ModemManager. */
#include "loader/daemon/modem/follow.h"
#include "loader/daemon/modem/manager_bus.h"

#if WITH_MODEMMANAGER

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/modem/at_replies.h"
#include "loader/daemon/modem/follow_card.h"
#include "loader/daemon/modem/follow_status.h"
#include "loader/daemon/modem/manager_survey.h"

#define POLL_MS 2000
#define SETTLE_MS 50
#define COMMAND_AGAIN_MS 60000 /* where it was not allowed */

/* MMModem3gppRegistrationState: each also for SMS only and without CSFB. */
#define AT_HOME (1U << 1 | 1U << 6 | 1U << 9)
#define ROAMING (1U << 5 | 1U << 7 | 1U << 10)

struct managed_modem {
    struct manager_bus *manager;
    struct modem_news news;
    char *path; /* ModemManager gives it another after a reset; or NULL */
    struct at_channel channel;
    struct status_follower status;
    struct card_follower card;
    uint64_t status_due_ms;
    uint64_t commands_due_ms;
};

struct manager_follower {
    struct modem_thread *thread;
    struct manager_bus manager;
    unsigned named; /* as in struct modem_exchange, and since */
    struct managed_modem modems[MODEM_LIMIT];
};

static int send_command(void *context, const char *command, const char *prefix, text_list *lines,
                        struct error *error)
{
    struct managed_modem *modem = context;

    return manager_command(modem->manager, modem->path, command, prefix, lines, error);
}

static int get_texts(struct managed_modem *modem, const char *path, const char *interface,
                     const char *name, text_list *texts)
{
    return manager_get_texts(modem->manager, (struct manager_property){path, interface, name},
                             texts);
}

/* What ModemManager itself knows of the card stands until the files have been read. */
static int follow_operator(struct managed_modem *modem)
{
    CLEANUP(text_list_free) text_list sim = {0};
    CLEANUP(text_list_free) text_list code = {0};
    CLEANUP(text_list_free) text_list imsi = {0};
    CLEANUP(text_list_free) text_list numbers = {0};
    struct card *card = &modem->news.config.card;
    struct card known = {.home_count = 1};

    TRY(get_texts(modem, modem->path, ".Modem", "Sim", &sim));
    if (strlen(at_field(&sim, 0)) <= 1)
        return fail(&modem->manager->error, ENOENT, "ModemManager: the modem has no card");
    TRY(get_texts(modem, sim.at[0], ".Sim", "OperatorIdentifier", &code));
    if (!network_parse_digits(at_field(&code, 0), &known.homes[0]))
        return fail(&modem->manager->error, ENOENT,
                    "ModemManager: the card is locked, or not read yet");
    get_texts(modem, sim.at[0], ".Sim", "Imsi", &imsi);
    get_texts(modem, sim.at[0], ".Sim", "EmergencyNumbers", &numbers);
    vec_each (number, &numbers)
        number_set_add(&known.emergency, *number);
    known.emergency.is_known = known.emergency.count;

    const char *identity =
        text_starts_with(at_field(&imsi, 0), code.at[0]) ? imsi.at[0] : code.at[0];

    card_follow_identity(&modem->card, identity, &modem->news);
    if (!card->present || !card_is_of(card, identity))
        *card = known;
    return 0;
}

/* A modem that is disabled or locked lacks the interface, and is registered nowhere. */
static int follow_network(struct managed_modem *modem)
{
    CLEANUP(text_list_free) text_list code = {0};
    struct modem_network found = {0};
    uint32_t state;
    int result = manager_get_number(
        modem->manager,
        (struct manager_property){modem->path, ".Modem.Modem3gpp", "RegistrationState"}, &state);

    if (result == -ENOENT || (result == 0 && (state >= 32 || !((AT_HOME | ROAMING) >> state & 1))))
        return 0;
    TRY(result);
    TRY(get_texts(modem, modem->path, ".Modem.Modem3gpp", "OperatorCode", &code));
    if (!network_parse_digits(at_field(&code, 0), &found.serving))
        return fail(&modem->manager->error, EPROTO,
                    "ModemManager: the modem is registered, but names no network");
    found.roaming = AT_HOME >> state & 1 ? ROAMING_NO : ROAMING_YES;
    modem->news.network = found;
    return 0;
}

/* Any signal makes a poll, which must not make a flood of commands. */
static int give_commands(struct managed_modem *modem, bool has_card, struct error *error)
{
    struct modem_thread *thread = modem->status.thread;

    if (clock_ms() >= modem->status_due_ms ||
        modem_get_desired(thread).serial != modem->news.serial) {
        modem->status_due_ms = clock_ms() + POLL_MS / 2;
        TRY(status_follow(&modem->status, &modem->news, error));
    }
    return has_card ? card_follow_files(&modem->card, &modem->channel, &modem->news, error) : 0;
}

static void follow_commands(struct managed_modem *modem, bool has_card)
{
    struct error error;

    if (clock_ms() < modem->commands_due_ms || give_commands(modem, has_card, &error) == 0)
        return;
    modem->commands_due_ms = clock_ms() + COMMAND_AGAIN_MS;
    modem->news.told = false;
    modem->news.why_untold = error;
}

/* While no bearer is connected, the last ones stand. */
static void take_found(struct managed_modem *modem, const struct found_modem *found)
{
    struct modem_config *config = &modem->news.config;

    if (config->device[0] && strcmp(config->device, found->config.device) != 0) {
        modem->news = (struct modem_news){.network.is_unreadable = true};
        modem->card = (struct card_follower){0};
    }
    memcpy(config->device, found->config.device, sizeof(config->device));
    if (found->config.bearers[0].interface[0])
        memcpy(config->bearers, found->config.bearers, sizeof(config->bearers));
    if (found->config.dns.count)
        config->dns = found->config.dns;
    if (found->owned.count)
        memset(config->interfaces, 0, sizeof(config->interfaces));
    for (size_t i = 0; i < found->owned.count && i < LEARNED_MAX_BEARERS; i++)
        snprintf(config->interfaces[i], IFNAMSIZ, "%s", found->owned.at[i]);
    if (modem->path && strcmp(modem->path, found->path) == 0)
        return;
    free(modem->path);
    modem->path = text_copy(found->path);
    modem->channel =
        (struct at_channel){.name = "ModemManager", .send = send_command, .context = modem};
    modem->status.note.is_written = -1;
    modem->status_due_ms = modem->commands_due_ms = modem->card.due_ms = 0;
    modem->news.told = false;
}

/* Returns whether it has a card. */
static bool follow_properties(struct managed_modem *modem)
{
    struct modem_news *news = &modem->news;
    bool has_card =
        modem_note(news, TROUBLE_PIN, follow_operator(modem), &modem->manager->error) == 0;

    news->reachable = true;
    news->troubles[TROUBLE_REACH] = (struct error){0};
    if (modem_note(news, TROUBLE_NETWORK, follow_network(modem), &modem->manager->error) == -EPROTO)
        modem_note_unreadable(news);
    return has_card;
}

static void lose(struct managed_modem *modem, const struct error *why)
{
    memory_release(&modem->path);
    modem_note_loss(&modem->news, why);
}

/* With no modem at all, the first number says so. */
static void follow_absent(struct managed_modem *modem, const struct manager_survey *survey,
                          size_t number)
{
    struct error why = {0};
    bool has_others = false;

    for (size_t other = 0; other < MODEM_LIMIT; other++)
        has_others |= survey->numbered[other] || survey->is_kept[other];
    if (survey->is_kept[number])
        error_write(&why, "ModemManager has no modem at %s", modem->news.config.device);
    else if (modem->news.config.device[0])
        modem->news = (struct modem_news){.network.is_unreadable = true};
    if (!number && !has_others)
        error_write(&why, "ModemManager has no modem%s",
                    survey->all.count
                        ? " with a gated interface (compare \"interfaces\" with the ports in mmcli)"
                        : "");
    lose(modem, &why);
}

static void post(struct manager_follower *session, unsigned number)
{
    struct managed_modem *modem = &session->modems[number];

    at_list_refused(&modem->channel, modem->news.refused, sizeof(modem->news.refused));
    if (modem->news.network.serving.text[0])
        session->named |= 1U << number;
    modem_post(session->thread, number, &modem->news);
}

/* No modem's network waits for another's commands. */
static void poll_once(struct manager_follower *session)
{
    CLEANUP(manager_survey_free) struct manager_survey survey = {0};
    const struct modem_config *known[MODEM_LIMIT];
    bool has_card[MODEM_LIMIT] = {0};

    for (size_t number = 0; number < MODEM_LIMIT; number++)
        known[number] = &session->modems[number].news.config;

    int result = manager_survey(&session->manager, session->thread, known, session->named, &survey);

    for (unsigned number = 0; number < MODEM_LIMIT; number++) {
        struct managed_modem *modem = &session->modems[number];

        if (result < 0) {
            lose(modem, &session->manager.error);
        } else if (survey.numbered[number]) {
            take_found(modem, survey.numbered[number]);
            has_card[number] = follow_properties(modem);
        } else {
            follow_absent(modem, &survey, number);
        }
        if (survey.unnumbered)
            error_write(&modem->news.troubles[TROUBLE_REACH],
                        "ModemManager has more than the limit of %d modems with gated interfaces",
                        MODEM_LIMIT);
        post(session, number);
    }
    for (unsigned number = 0; number < MODEM_LIMIT; number++) {
        if (!session->modems[number].path)
            continue;
        follow_commands(&session->modems[number], has_card[number]);
        post(session, number);
    }
}

/* Any signal is only a reason to read again. */
void modem_follow_manager(struct modem_thread *thread)
{
    AUTO_FREE struct manager_follower *session = memory_zeroed(1, sizeof(*session));

    session->thread = thread;
    session->named = thread->exchange->named;
    for (unsigned number = 0; number < MODEM_LIMIT; number++) {
        struct managed_modem *modem = &session->modems[number];

        modem->manager = &session->manager;
        modem->status = (struct status_follower){
            thread,
            &modem->channel,
            {thread->exchange->folder, MODEM_MANAGER, modem->news.config.device, 0, -1},
            NULL,
            NULL};
        modem_get_news(thread, number, &modem->news);
    }
    do {
        poll_once(session);
        if (!manager_take_signals(&session->manager))
            modem_wait(thread, manager_descriptor(&session->manager), clock_ms() + POLL_MS);
        manager_take_signals(&session->manager);
    } while (modem_wait(thread, -1, clock_ms() + SETTLE_MS) != WOKEN_TO_STOP);
    manager_close(&session->manager);
    for (size_t number = 0; number < MODEM_LIMIT; number++)
        free(session->modems[number].path);
}

#else

void modem_follow_manager(struct modem_thread *thread)
{
    AUTO_FREE struct modem_news *news = memory_zeroed(1, sizeof(*news));

    modem_get_news(thread, 0, news);
    modem_note_loss(news, &(struct error){MANAGER_LEFT_OUT});
    modem_post(thread, 0, news);
}

#endif
