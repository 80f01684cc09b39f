#include "loader/daemon/modem/follow_network.h"

#include "loader/daemon/modem/at_replies.h"

/* Another program may have changed the format, so the number is asked for once more. */
static int ask_operator(struct at_channel *channel, struct network_view *view, struct error *error)
{
    for (int try = 0;; try++) {
        CLEANUP(text_list_free) text_list lines = {0};

        TRY(at_ask(channel, "AT+COPS?", "+COPS:", &lines, error));

        enum at_operator found =
            at_parse_operator(at_field(&lines, lines.count - 1), &view->network);

        if (found == OPERATOR_NUMBER || found == OPERATOR_NONE) {
            view->kind = found == OPERATOR_NUMBER ? VIEW_NAMED : VIEW_NO_COVERAGE;
            return 0;
        }
        if (try || found == OPERATOR_DAMAGED)
            return at_misread(channel, "AT+COPS?", &lines, error);
        AT_TRY(at_ask(channel, "AT+COPS=3,2", NULL, NULL, error));
    }
}

/*
 * Each radio has its own command, and one that says so is enough. No modem has them all. But if one
 * fails that it does have, the others cannot show that it is not registered.
 */
static int ask_registration(struct network_follower *follower, struct at_channel *channel,
                            struct modem_news *news, enum at_registration *registration,
                            struct error *error)
{
    static const char *const names[] = {"+CEREG", "+C5GREG", "+CGREG", "+CREG"};
    bool is_in_doubt = false;

    *registration = REGISTRATION_UNSAID;
    news->troubles[TROUBLE_REGISTRATION] = (struct error){0};
    for (unsigned i = 0; i < COUNT_OF(names) && *registration != REGISTRATION_DONE; i++) {
        AUTO_FREE char *command = text_format("AT%s?", names[i]);
        AUTO_FREE char *prefix = text_format("%s:", names[i]);
        CLEANUP(text_list_free) text_list lines = {0};
        int result = at_ask(channel, command, prefix, &lines, error);

        AT_TRY(result);
        if (result == 0 && !lines.count)
            result = at_misread(channel, command, &lines, error);
        if (result == -ETIMEDOUT || (result < 0 && follower->answering >> i & 1)) {
            modem_note(news, TROUBLE_REGISTRATION, result, error);
            is_in_doubt = true;
        }
        follower->answering |= (unsigned)(result == 0) << i;
        vec_each (line, &lines)
            if (at_parse_registration(*line) > *registration)
                *registration = at_parse_registration(*line);
    }
    if (is_in_doubt && *registration == REGISTRATION_NONE)
        *registration = REGISTRATION_UNSAID;
    return 0;
}

/* With limited service a modem names the network that it camps on, which carries no data. */
static int look(struct network_follower *follower, struct at_channel *channel, bool lacks_card,
                struct modem_news *news, struct network_view *view, struct error *error)
{
    enum at_registration registration;

    *view = (struct network_view){.kind = VIEW_UNREADABLE};
    AT_TRY(modem_note(news, TROUBLE_NETWORK, ask_operator(channel, view, error), error));
    TRY(ask_registration(follower, channel, news, &registration, error));
    if (registration == REGISTRATION_NONE || (lacks_card && registration != REGISTRATION_DONE)) {
        *view = (struct network_view){.kind = VIEW_NO_COVERAGE};
    } else if (view->kind == VIEW_NO_COVERAGE && registration == REGISTRATION_DONE) {
        view->kind = VIEW_UNREADABLE;
        error_write(&news->troubles[TROUBLE_NETWORK],
                    "%s: the modem is registered, but AT+COPS? names no network", channel->name);
    }
    if (view->kind != VIEW_NAMED)
        view->network = (struct network){0};
    return 0;
}

static bool view_same(const struct network_view *a, const struct network_view *b)
{
    return a->kind == b->kind && network_same(&a->network, &b->network);
}

/* One wrong or late reply must not change the list, so a change has to be seen twice in a row. */
int network_follow(struct network_follower *follower, struct at_channel *channel, bool lacks_card,
                   struct modem_news *news, struct error *error)
{
    struct network_view view;
    bool is_steady = false;

    for (int try = 0; try < 3 && !is_steady; try++) {
        TRY(look(follower, channel, lacks_card, news, &view, error));
        is_steady = view_same(&view, &follower->last);
        follower->last = view;
    }
    if (!is_steady)
        error_write(&news->troubles[TROUBLE_NETWORK],
                    "%s: the modem names another network each time", channel->name);
    if (!is_steady || view.kind == VIEW_UNREADABLE)
        modem_note_unreadable(news);
    else if (view.kind == VIEW_NAMED)
        news->network = (struct modem_network){.serving = view.network};
    return 0;
}
