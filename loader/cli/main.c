#include <stdio.h>
#include <string.h>

#include "base/log.h"
#include "base/version.h"
#include "loader/cli/commands.h"

#define NEEDS_POLICY (TAKES(CONFIG) | 1ULL << OPTION_COUNT)
#define EVERY_COMMAND (TAKES(JSON) | TAKES(DIR) | TAKES(HELP) | TAKES(VERSION))

static const struct command {
    const char *name;      /* one word, or two */
    const char *arguments; /* a word for each, "[ONE]", or NULL. With "...", `run` counts them. */
    int (*run)(const struct options *options, struct error *error);
    uint64_t options;
    const char *help;
} commands[] = {
    {"check", NULL, command_check, NEEDS_POLICY | TAKES(SERVING) | TAKES(FLOWS),
     "Validate a policy, and show what it exempts"},
    {"explain", "PROTOCOL REMOTE[:PORT]", command_explain,
     NEEDS_POLICY | TAKES(SERVING) | TAKES(DNN) | TAKES(FROM) | TAKES(IN) | TAKES(MARK) |
         TAKES(ASKS),
     "Give one packet's verdict while mobile data is off, and the reason"},
    {"doctor", NULL, command_doctor, TAKES(CONFIG),
     "Check this host and the interfaces, and say how to mend them"},
    {"usim read", NULL, command_usim_read, TAKES(AT) | TAKES(OUTPUT),
     "Read the card's data-off files through a modem, for \"usim:\""},
    {"run", NULL, command_run,
     NEEDS_POLICY | TAKES(AUDIT) | TAKES(LAST_GOOD) | TAKES(GROUP) | TAKES(LISTEN) |
         TAKES(TOKEN_FILE) | TAKES(READ_TOKEN_FILE) | TAKES(TLS_CERT) | TAKES(TLS_KEY) |
         TAKES(SHOW_IMSI),
     "Gate the policy's interfaces, and serve the other commands"},
    {"activate", NULL, command_activate, TAKES(REVERT_AFTER),
     "Switch mobile data off: only exempt services pass"},
    {"deactivate", NULL, command_deactivate, TAKES(REVERT_AFTER), "Switch mobile data on"},
    {"serving", "NET", command_serving, TAKES(REVERT_AFTER),
     "Name the serving network: MCC-MNC, MCC-MNC-NID or home"},
    {"confirm", NULL, command_confirm, 0, "Keep the changes that were made with --revert-after"},
    {"status", NULL, command_status, TAKES(WATCH),
     "Show the status, the warnings, the interfaces and the counters"},
    {"blocked", NULL, command_blocked, TAKES(SUGGEST),
     "List who tried what while mobile data was off, largest first"},
    {"monitor", NULL, command_monitor, TAKES(WRITE) | TAKES(SHOW_IMSI),
     "Follow changes of state, and samples of what is dropped"},
    {"reload", NULL, command_reload, TAKES(REVERT_AFTER),
     "Read the policy again, with no gap; a bad one changes nothing"},
    {"detach", NULL, command_detach, 0, "Remove the gate from the kernel, and stop the daemon"},
    {"session set", "ID", command_session_set,
     TAKES(STATUS) | TAKES(SERVING) | TAKES(DNN) | TAKES(IPV4) | TAKES(IPV6) | TAKES(ROUTES) |
         TAKES(ACCESS) | TAKES(EMERGENCY) | TAKES(ALL),
     "Add a UPF's session, or change the fields that are given"},
    {"session del", "ID", command_session_del, 0, "Remove a UPF's session"},
    {"session list", NULL, command_session_list, 0, "List a UPF's sessions"},
    {"session import", "FILE", command_session_import, 0,
     "Add or replace all sessions of a JSON Lines file (- is standard input), or none"},
    {"replay", "CAPTURE", command_replay,
     NEEDS_POLICY | TAKES(SERVING) | TAKES(STATUS) | TAKES(DNN) | TAKES(UE) | TAKES(ENGINE) |
         TAKES(SIDE) | TAKES(SESSIONS) | TAKES(ESP_KEYS) | TAKES(PASSED) | TAKES(DROPPED),
     "Judge a pcap or pcapng file (- is standard input); sends nothing"},
    {"bench", "[CAPTURE]", command_bench,
     NEEDS_POLICY | TAKES(SERVING) | TAKES(STATUS) | TAKES(DNN) | TAKES(UE) | TAKES(SIDE) |
         TAKES(SESSIONS) | TAKES(ROUNDS),
     "Time a policy's programs beside an empty one; sends nothing"},
    {"decode", "CAPTURE", command_decode, TAKES(UE) | TAKES(ESP_KEYS),
     "List the data-off signalling in a capture"},
    {"verify", "--case ID CAPTURE...", command_verify,
     TAKES(CASE) | TAKES(LIST) | TAKES(CONFIG) | TAKES(UE) | TAKES(SERVING) | TAKES(STATUS) |
         TAKES(DNN) | TAKES(IMSI) | TAKES(ESP_KEYS) | TAKES(HTML) | TAKES(JUNIT),
     "Judge a device's captures against a conformance test case"},
};

static bool needs_policy(const struct command *command)
{
    return (command->options & NEEDS_POLICY) == NEEDS_POLICY;
}

static int print_overview(void)
{
    puts("Usage: dataoff COMMAND [OPTION...]\n\n"
         "3GPP PS Data Off: while mobile data is off, only exempt services use the cellular "
         "link.\n\n"
         "Commands:");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("  %-15s %s\n", commands[i].name, commands[i].help);
    options_print("", EVERY_COMMAND);
    puts("\n\"dataoff COMMAND --help\" shows a command's own options.\n"
         "Exit status: 0 success, 1 failure, 2 bad usage or bad input.");
    return 0;
}

static int print_help(const struct command *command)
{
    printf("Usage: dataoff %s%s [OPTION...]%s%s\n\n%s.\n", command->name,
           needs_policy(command) ? " -c POLICY" : "", command->arguments ? " " : "",
           command->arguments ? command->arguments : "", command->help);
    options_print(command->name, command->options | (EVERY_COMMAND & ~TAKES(VERSION)));
    return 0;
}

/* Joins the two words of a command that has two, so that the name is always the first word. */
static int find_command(struct options *options, struct error *error)
{
    const char *names[COUNT_OF(commands) + 1] = {0};
    const char **words = options->words.at;
    AUTO_FREE char *group = text_format("%s ", words[0]);
    AUTO_FREE char *both = text_format("%s%s", group, options->words.count > 1 ? words[1] : "");
    CLEANUP(text_list_free) text_list members = {0};

    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        names[i] = commands[i].name;
        if (text_starts_with(names[i], group))
            text_list_add(&members, "%s", names[i] + strlen(group));
    }
    if (members.count && options->words.count == 1) {
        AUTO_FREE char *choices = text_list_join(&members, ", ");

        return fail(error, EINVAL, "%s needs a second word: %s", words[0], choices);
    }

    int index = text_choose("command", members.count ? both : words[0], names, error);

    if (index >= 0 && members.count)
        memmove(words, words + 1, --options->words.count * sizeof(*words));
    return index;
}

static int check_usage(const struct command *command, const struct options *options,
                       struct error *error)
{
    size_t wanted = 1;

    for (const char *word = command->arguments; word; word = strchr(word + 1, ' '))
        wanted++;

    for (enum option option = 0; option < OPTION_COUNT; option++)
        if (options->value[option] && !((command->options | EVERY_COMMAND) >> option & 1))
            return fail(error, EINVAL, "%s does not take %s", command->name, option_name(option));
    if (needs_policy(command) && !options->value[OPTION_CONFIG])
        return fail(error, EINVAL, "%s needs a policy: -c POLICY", command->name);
    if (command->arguments && strstr(command->arguments, "..."))
        return 0;
    if (options->words.count < wanted && command->arguments[0] != '[')
        return fail(error, EINVAL, "%s needs %s", command->name, command->arguments);
    if (options->words.count > wanted)
        return fail(error, EINVAL, "unexpected argument \"%.80s\" (see \"dataoff %s --help\")",
                    options->words.at[wanted], command->name);
    return 0;
}

static int dispatch(int argc, char **argv, struct error *error)
{
    CLEANUP(options_free) struct options options = {0};

    TRY(options_parse(&options, argc, argv, error));
    if (options.value[OPTION_VERSION]) {
        puts("dataoff " DATAOFF_VERSION);
        return 0;
    }
    if (!options.words.count && !options.value[OPTION_HELP])
        return fail(error, EINVAL, "a command is needed (see \"dataoff --help\")");
    if (!options.words.count || strcmp(options.words.at[0], "help") == 0)
        return print_overview();

    int index = find_command(&options, error);

    TRY(index);
    if (options.value[OPTION_HELP])
        return print_help(&commands[index]);
    TRY(check_usage(&commands[index], &options, error));
    return commands[index].run(&options, error);
}

int main(int argc, char **argv)
{
    struct error error = {""};
    int result = dispatch(argc, argv, &error);

    if ((fflush(stdout) != 0 || ferror(stdout)) && result == 0)
        result = fail_errno(&error, "cannot write the output");
    if (result == 0)
        return 0;
    log_line("%s", error.message);
    return result == -EINVAL ? 2 : 1;
}
