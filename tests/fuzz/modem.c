/* What a modem says on its AT port. */
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/daemon/learned_config_json.h"
#include "loader/daemon/modem/at_card.h"
#include "loader/daemon/modem/at_port.h"
#include "loader/daemon/modem/at_replies.h"
#include "loader/daemon/modem/follow.h"
#include "tests/fuzz/rig.h"

bool take_at(const byte_list *text)
{
    CLEANUP(byte_list_free) byte_list data = {0};

    at_parse_context(text->at, &(struct server_set){0}, &(struct server_set){0});
    at_parse_card_reply(text->at, &data);
    at_parse_registration(text->at);
    at_parse_emergency_number(text->at, &(struct number_set){0});
    return at_parse_operator(text->at, &(struct network){0}) == OPERATOR_NUMBER;
}

static struct {
    int end;  /* or -1 */
    int stop; /* told of a command that no reply is left for; or -1 */
    struct reader replies;
} modem = {.end = -1, .stop = -1};

/* The linker puts this in the place of poll(), so that the modem answers at once or never. */
__typeof__(poll) poll_with_modem __asm__("__wrap_poll");
__typeof__(poll) real_poll __asm__("__real_poll");

int poll_with_modem(struct pollfd *polls, nfds_t count, int wait_ms)
{
    char command[64];

    if (modem.end < 0)
        return real_poll(polls, count, wait_ms);
    if (read(modem.end, command, sizeof(command)) > 0) {
        const uint8_t *reply = modem.replies.at;
        size_t size = 0;

        if (!modem.replies.left && modem.stop >= 0)
            eventfd_write(modem.stop, 1);
        while (modem.replies.left && reader_u8(&modem.replies) != '\f')
            size++;
        REQUIRE(write(modem.end, reply, size) >= 0 || errno == EAGAIN);
    }
    return real_poll(polls, count, 0);
}

/* The input is the replies to the commands that read a card, each before a form feed. */
bool take_at_port(const byte_list *replies)
{
    CLEANUP(at_close) struct at_port port = {.fd = -1};
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    struct error error;
    struct card card;
    int ends[2];

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    at_port_init(&port, "port", -1);
    port.fd = ends[0];
    modem.end = ends[1];
    modem.replies = reader_of(replies->at, replies->count);

    bool is_read = at_card_check(&port.channel, &error) == 0 &&
                   at_card_identify(&port.channel, (char[IMSI_SIZE]){0}, &error) == 0 &&
                   at_card_read(&port.channel, &files, &error) == 0 &&
                   card_interpret(&files, port.path, &card, &warnings, &error) == 0;

    descriptor_release(&modem.end);
    return is_read;
}

/* The same for all that a daemon asks, poll after poll, on a pseudo-terminal. */
bool take_at_polls(const byte_list *replies)
{
    AUTO_CLOSE int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    AUTO_CLOSE int stop = eventfd(0, EFD_NONBLOCK);
    AUTO_FREE struct modem_exchange *exchange = memory_zeroed(1, sizeof(*exchange));

    REQUIRE(terminal >= 0 && stop >= 0 && unlockpt(terminal) == 0);
    *exchange = (struct modem_exchange){
        .kind = MODEM_AT,
        .folder = "/nonexistent",
        .threads = {{.exchange = exchange,
                     .settings = {.device = ptsname(terminal), .report = true},
                     .wake = -1}},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .stop = stop,
        .bell = -1,
        .desired = {.serial = 1, .active = true, .is_a_modems = true}};
    modem.end = terminal;
    modem.stop = stop;
    modem.replies = reader_of(replies->at, replies->count);
    modem_follow_at(exchange->threads);
    modem.end = modem.stop = -1;

    /* What it learned must come back from state.json. */
    const struct modem_news *news = exchange->news;
    struct learned_config config = {.modems = {news->config}};
    json_auto_t *stored = learned_config_to_json(&config);

    REQUIRE(learned_config_from_json(stored, &config) &&
            config.modems[0].dns.count == news->config.dns.count);
    return news->config.card.present && news->network.serving.text[0] && news->config.pcscf.count;
}
