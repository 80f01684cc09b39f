/*
 * A way to give a modem AT commands (TS 27.007): its port, or ModemManager. Calls wait, each for a
 * bounded time. One that was not answered is left out for a while, so that it does not hold the
 * others up.
 */
#pragma once

#include "base/text.h"

/*
 * Adds to `lines`, which may be NULL, what follows `prefix` in each line of the reply that has it.
 * Returns -EPROTO if the modem refused, and -ETIMEDOUT if it gave no answer to this command. After
 * any other failure the modem is lost.
 */
typedef int at_sender(void *context, const char *command, const char *prefix, text_list *lines,
                      struct error *error);

struct at_fault {
    char name[16]; /* the command, up to its arguments */
    bool is_refused;
    unsigned silences; /* in a row */
    uint64_t again_ms;
};

struct at_channel {
    const char *name; /* for messages */
    at_sender *send;
    void *context;
    struct at_fault faults[24];
};

/* As an at_sender. */
int at_ask(struct at_channel *channel, const char *command, const char *prefix, text_list *lines,
           struct error *error);

/* Whether a failure spoils only that command's answer. */
static inline bool at_goes_on(int result)
{
    return result >= 0 || result == -EPROTO || result == -ETIMEDOUT;
}

/* Returns from the calling function if the modem is lost. */
#define AT_TRY(call)                \
    do {                            \
        int at_result = (call);     \
        if (!at_goes_on(at_result)) \
            return at_result;       \
    } while (0)

/* For a reply that is none of those that the command can have. It is -EPROTO. */
int at_misread(const struct at_channel *channel, const char *command, const text_list *lines,
               struct error *error);

/* Asks for a number that is the reply's first field, from 0 to `most`. */
int at_ask_number(struct at_channel *channel, const char *command, const char *prefix, int most,
                  struct error *error);

/* The names of the commands that were refused when last given, with spaces between them. */
void at_list_refused(const struct at_channel *channel, char *text, size_t size);
