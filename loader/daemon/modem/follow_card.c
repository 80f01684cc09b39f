#include "loader/daemon/modem/follow_card.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"

#define AGAIN_MS (5 * 60 * 1000) /* the operator may rewrite it over the air */
#define FIRST_RETRY_MS 1000ULL
#define MOST_DOUBLINGS 6

void card_follow_identity(struct card_follower *follower, const char *imsi, struct modem_news *news)
{
    if (strcmp(follower->imsi, imsi) == 0)
        return;
    if (follower->imsi[0])
        news->config.pcscf = news->config.dns = (struct server_set){0};
    *follower = (struct card_follower){0};
    snprintf(follower->imsi, sizeof(follower->imsi), "%s", imsi);
}

bool card_is_of(const struct card *card, const char *imsi)
{
    for (size_t i = 0; i < card->home_count; i++) {
        const char *home = card->homes[i].text;

        if (strncmp(imsi, home, 3) == 0 && text_starts_with(imsi + 3, home + 4))
            return true;
    }
    return false;
}

/* All that is known of a card that cannot be read. Its MNC may have either length. */
static struct card card_of_imsi(const char *imsi)
{
    struct card card = {.home_count = 2};

    for (int i = 0; i < card.home_count; i++)
        snprintf(card.homes[i].text, sizeof(card.homes[i].text), "%.3s-%.*s", imsi, 2 + i,
                 imsi + 3);
    return card;
}

static int read_once(struct at_channel *channel, struct card *card, struct error *notes,
                     struct error *error)
{
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};

    TRY(at_card_read(channel, &files, error));
    if (card_interpret(&files, channel->name, card, &warnings, error) < 0)
        return -EPROTO;

    AUTO_FREE char *joined = text_list_join(&warnings, "; ");

    error_write(notes, "%s", joined);
    return 0;
}

/* One wrong or late reply must not change the lists, so what is new has to be read twice. */
static int read_card(struct at_channel *channel, struct modem_news *news, struct error *error)
{
    struct card before = news->config.card;
    struct error notes;
    struct card card;

    for (int try = 0; try < 3; try++) {
        TRY(read_once(channel, &card, &notes, error));
        if (memcmp(&card, &before, sizeof(card)) == 0 && (try || before.present)) {
            news->config.card = card;
            news->troubles[TROUBLE_CARD_CONTENT] = notes;
            return 0;
        }
        before = card;
    }
    return fail(error, EPROTO, "%s: the card reads differently each time", channel->name);
}

int card_follow_files(struct card_follower *follower, struct at_channel *channel,
                      struct modem_news *news, struct error *error)
{
    struct card *card = &news->config.card;

    if (clock_ms() < follower->due_ms)
        return 0;

    int result = read_card(channel, news, error);

    AT_TRY(result);
    follower->due_ms = clock_ms() + (result < 0 ? FIRST_RETRY_MS << follower->failures : AGAIN_MS);
    follower->failures =
        result < 0 ? follower->failures + (follower->failures < MOST_DOUBLINGS) : 0;
    if (result < 0 && follower->imsi[0] && !card_is_of(card, follower->imsi)) {
        *card = card_of_imsi(follower->imsi);
        news->troubles[TROUBLE_CARD_CONTENT] = (struct error){0};
    }
    if (result < 0)
        error_write(error, "%s; %s", error->message,
                    card->present ? "the lists stay as they were"
                                  : "the policy's list stands in for the operator's");
    modem_note(news, TROUBLE_CARD, result, error);
    return 0;
}
