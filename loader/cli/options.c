#include "loader/cli/options.h"

#include <stdio.h>
#include <string.h>

#define AS_ROW(id, ...) {__VA_ARGS__},

static const struct {
    const char *letter;
    const char *name;
    const char *value;
    const char *help;
} table[] = {OPTIONS(AS_ROW)};

/* Where an option means something else to one command, or has another default there. */
static const struct {
    const char *command;
    enum option option;
    const char *help;
} own_help[] = {
    {"explain", OPTION_DNN, "the packet's DNN, or APN (default: the first interface's or pool's)"},
    {"doctor", OPTION_CONFIG, "check this policy's interfaces (default: the running daemon's)"},
    {"session set", OPTION_SERVING,
     "MCC-MNC, MCC-MNC-NID or home (default: unchanged, or home if it is new)"},
    {"session set", OPTION_STATUS,
     "active (mobile data is off) or inactive; a new session needs it"},
    {"session set", OPTION_DNN,
     "the DNN, or APN (default: unchanged; its pool's for a new session)"},
    {"replay", OPTION_SERVING,
     "hold MCC-MNC, MCC-MNC-NID or home (default: home, then as signalled)"},
    {"replay", OPTION_STATUS,
     "hold active (mobile data is off) or inactive (default: as signalled)"},
    {"bench", OPTION_STATUS,
     "active (mobile data is off; the default without --sessions) or inactive"},
    {"bench", OPTION_UE,
     "role ue: time only the capture's packets from these addresses (repeatable)"},
    {"decode", OPTION_UE, "leave out the signalling of other devices (repeatable)"},
    {"verify", OPTION_CONFIG, "the policy; without it, leaks and exemptions are not checked"},
    {"verify", OPTION_SERVING,
     "with -c: hold MCC-MNC, MCC-MNC-NID or home (default: as signalled)"},
    {"verify", OPTION_STATUS, "the status at the start: active (mobile data is off) or inactive"},
    {"verify", OPTION_DNN, "with -c: the DNN of a session for which the capture names none"},
    {"verify", OPTION_UE,
     "the device's addresses (repeatable; default: the one device that shows)"},
};

const char *option_name(enum option option)
{
    return table[option].name;
}

static int find_option(const char *word, struct error *error)
{
    struct suggestion suggestion = {.word = word};

    for (int i = 0; i < OPTION_COUNT; i++) {
        if (strcmp(word, table[i].name) == 0 ||
            (table[i].letter && strcmp(word, table[i].letter) == 0))
            return i;
        suggestion_offer(&suggestion, table[i].name);
    }
    return fail(error, EINVAL, "unknown option \"%.80s\"%s", word,
                suggestion.text[0] ? suggestion.text : " (see --help)");
}

/* Returns how many words it took. The list ends with NULL. */
static int take_option(struct options *options, char **words, struct error *error)
{
    size_t size = strcspn(words[0], "=");
    AUTO_FREE char *name = memory_copy(words[0], size);
    const char *attached = words[0][size] ? words[0] + size + 1 : NULL;
    int option = find_option(name, error);

    TRY(option);
    if (!table[option].value) {
        options->value[option] = "";
        return attached ? fail(error, EINVAL, "%s takes no value", name) : 1;
    }

    const char *value = attached ? attached : words[1];

    if (!value || !*value)
        return fail(error, EINVAL, "%s needs a value: %s", name, table[option].value);
    if (option == OPTION_UE)
        vec_push(&options->devices, value);
    else if (options->value[option] && strcmp(options->value[option], value) != 0)
        return fail(error, EINVAL, "%s is given twice, with different values", name);
    options->value[option] = value;
    return attached ? 1 : 2;
}

int options_parse(struct options *options, int argc, char **argv, struct error *error)
{
    bool only_words = false;

    for (int i = 1, taken; i < argc; i += taken) {
        taken = 1;
        if (only_words || argv[i][0] != '-' || !argv[i][1])
            vec_push(&options->words, argv[i]);
        else if (strcmp(argv[i], "--") == 0)
            only_words = true;
        else
            taken = take_option(options, argv + i, error);
        TRY(taken);
    }
    return 0;
}

void options_free(struct options *options)
{
    vec_free(&options->devices);
    vec_free(&options->words);
}

static const char *help_of(const char *command, enum option option)
{
    for (size_t i = 0; i < COUNT_OF(own_help); i++)
        if (own_help[i].option == option && strcmp(own_help[i].command, command) == 0)
            return own_help[i].help;
    return table[option].help;
}

void options_print(const char *command, uint64_t taken)
{
    puts("\nOptions:");
    for (int i = 0; i < OPTION_COUNT; i++) {
        AUTO_FREE char *form = text_format("%s%s%s %s", table[i].letter ? table[i].letter : "",
                                           table[i].letter ? ", " : "", table[i].name,
                                           table[i].value ? table[i].value : "");

        if (taken >> i & 1)
            printf("  %-24s %s\n", form, help_of(command, (enum option)i));
    }
}
