#include "loader/daemon/modem/at_channel.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "loader/daemon/modem/at_replies.h"

#define FIRST_PAUSE_MS 1000ULL
#define MOST_QUADRUPLINGS 3

/* There are more places than commands. */
static struct at_fault *fault_of(struct at_channel *channel, const char *command)
{
    struct at_fault *fault = channel->faults;
    struct at_fault wanted = {0};
    size_t size = strcspn(command, "=");

    snprintf(wanted.name, sizeof(wanted.name), "%.*s", (int)(size + (command[size] == '=')),
             command);
    while (fault + 1 < channel->faults + COUNT_OF(channel->faults) && fault->name[0] &&
           strcmp(fault->name, wanted.name) != 0)
        fault++;
    if (strcmp(fault->name, wanted.name) != 0)
        *fault = wanted;
    return fault;
}

int at_ask(struct at_channel *channel, const char *command, const char *prefix, text_list *lines,
           struct error *error)
{
    struct at_fault *fault = fault_of(channel, command);
    int result = -ETIMEDOUT;

    if (clock_ms() >= fault->again_ms) {
        result = channel->send(channel->context, command, prefix, lines, error);
        fault->is_refused = result == -EPROTO;

        /* The command may be what hangs the modem, so it also pauses if that is lost. */
        bool is_silent = result == -ETIMEDOUT || result == -EHOSTDOWN;
        unsigned steps = fault->silences < MOST_QUADRUPLINGS ? fault->silences : MOST_QUADRUPLINGS;

        fault->silences = is_silent ? fault->silences + 1 : 0;
        fault->again_ms = is_silent ? clock_ms() + (FIRST_PAUSE_MS << 2 * steps) : 0;
    }
    return result == -ETIMEDOUT
               ? fail(error, ETIMEDOUT, "%s: no answer to %s", channel->name, fault->name)
               : result;
}

int at_misread(const struct at_channel *channel, const char *command, const text_list *lines,
               struct error *error)
{
    return fail(error, EPROTO, "%s: the reply to %s is not understood: \"%.60s\"", channel->name,
                command, at_field(lines, 0));
}

int at_ask_number(struct at_channel *channel, const char *command, const char *prefix, int most,
                  struct error *error)
{
    CLEANUP(text_list_free) text_list lines = {0};
    CLEANUP(text_list_free) text_list fields = {0};
    uint64_t value;

    TRY(at_ask(channel, command, prefix, &lines, error));
    at_split(at_field(&lines, lines.count - 1), &fields);
    return text_to_number(at_field(&fields, 0), (uint64_t)most, &value)
               ? (int)value
               : at_misread(channel, command, &lines, error);
}

void at_list_refused(const struct at_channel *channel, char *text, size_t size)
{
    *text = '\0';
    for (size_t i = 0; i < COUNT_OF(channel->faults); i++)
        if (channel->faults[i].is_refused)
            snprintf(text + strlen(text), size - strlen(text), "%s%s", *text ? " " : "",
                     channel->faults[i].name);
}
