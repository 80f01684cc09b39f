#include "loader/daemon/modem/follow_status.h"

static int ask_status(const struct status_follower *follower, struct error *error)
{
    return at_ask_number(follower->channel, "AT+CPSDO?", "+CPSDO:", 1, error);
}

/* A reset looks like a switch to "on", so the status is read before the look for one. */
static int read_status(const struct status_follower *follower,
                       const struct modem_desired_state *desired, struct modem_news *news,
                       int *status, struct error *error)
{
    AT_TRY(*status = ask_status(follower, error));
    if (*status == !desired->active)
        AT_TRY(*status = ask_status(follower, error));

    /* A modem that lacks the command has a warning already, since it cannot be told. */
    modem_note(news, TROUBLE_STATUS, news->told || *status == -ETIMEDOUT ? *status : 0, error);
    return follower->look_for_reset ? follower->look_for_reset(follower->context) : 0;
}

int status_follow(struct status_follower *follower, struct modem_news *news, struct error *error)
{
    struct modem_desired_state desired = modem_get_desired(follower->thread);
    int status;

    if (!follower->thread->settings.report) {
        AT_TRY(modem_note(news, TROUBLE_STATUS,
                          told_withdraw(&follower->note, follower->channel, error), error));
        return follower->look_for_reset ? follower->look_for_reset(follower->context) : 0;
    }
    TRY(read_status(follower, &desired, news, &status, error));
    news->told &= news->serial == desired.serial;
    news->serial = desired.serial;
    news->overruled = status == !desired.active &&
                      ((news->told && follower->look_for_reset) || (desired.is_default && status));
    if (status >= 0 && !news->overruled)
        news->told = status == desired.active;

    bool is_ours = !desired.is_a_modems;

    if (!news->told && !news->overruled) {
        int result = at_ask(follower->channel, desired.active ? "AT+CPSDO=1" : "AT+CPSDO=0", NULL,
                            NULL, error);

        AT_TRY(result);
        is_ours = news->told = result == 0;
        news->why_untold = *error;
    }
    if (news->told && !news->overruled && (is_ours || !desired.active))
        told_note_set(&follower->note, desired.active);
    return 0;
}
