/* What a modem says on its AT port. */
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/daemon/learned_config_json.h"
#include "loader/daemon/modem/at_card.h"
#include "loader/daemon/modem/at_replies.h"
#include "loader/daemon/modem/modem.h"
#include "tests/fuzz/rig.h"

bool take_at(const byte_list *text)
{
    CLEANUP(byte_list_free) byte_list data = {0};

    at_parse_context(text->at, &(struct server_set){0}, &(struct server_set){0});
    at_parse_card_reply(text->at, &data);
    return at_parse_operator(text->at, &(struct network){0}) >= 0;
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
    CLEANUP(at_close) struct at_port port = {.path = "port", .stop = -1};
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    struct error error;
    struct card card;
    int ends[2];

    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    port.fd = ends[0];
    modem.end = ends[1];
    modem.replies = reader_of(replies->at, replies->count);

    bool is_read = at_card_check(&port, &error) == 0 &&
                   at_card_identify(&port, &(uint64_t){0}, &error) == 0 &&
                   at_card_read(&port, &files, &error) == 0 &&
                   card_interpret(&files, port.path, &card, &warnings, &error) == 0;

    descriptor_release(&modem.end);
    return is_read;
}

/* The same for all that a daemon asks, poll after poll, on a pseudo-terminal. */
bool take_at_polls(const byte_list *replies)
{
    AUTO_CLOSE int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    AUTO_CLOSE int stop = eventfd(0, EFD_NONBLOCK);
    struct modem_news news = {0};

    REQUIRE(terminal >= 0 && stop >= 0 && unlockpt(terminal) == 0);

    struct modem follower = {
        .settings = {.kind = MODEM_AT, .device = ptsname(terminal), .report = true},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .stop = stop,
        .wake = -1,
        .bell = -1,
        .desired = {.serial = 1, .active = true}};

    modem.end = terminal;
    modem.stop = stop;
    modem.replies = reader_of(replies->at, replies->count);
    modem_follow_at(&follower, &news);
    modem.end = modem.stop = -1;

    /* What it learned must come back from state.json. */
    json_auto_t *stored = learned_config_to_json(&news.learned_config);
    struct learned_config again;

    REQUIRE(learned_config_from_json(stored, &again) &&
            again.dns.count == news.learned_config.dns.count);
    return news.learned_config.card.present && news.serving.text[0] &&
           news.learned_config.pcscf.count;
}
