#include <stdio.h>
#include <string.h>

#include "loader/commands/commands.h"

#define DATAOFF_VERSION "0.1.0"
#define EVERY_COMMAND (TAKES(JSON) | TAKES(DIR) | TAKES(HELP) | TAKES(VERSION))

static const struct command {
    const char *name;
    const char *argument; /* or NULL */
    int (*run)(const struct options *options, struct error *error);
    unsigned options; /* --config is required where it is taken */
    const char *help;
} commands[] = {
    {"check", NULL, command_check, TAKES(CONFIG) | TAKES(SERVING),
     "Validate a policy, and show what it exempts"},
    {"run", NULL, command_run, TAKES(CONFIG) | TAKES(AUDIT) | TAKES(GROUP),
     "Gate the policy's interfaces, and serve the other commands"},
    {"activate", NULL, command_activate, TAKES(REVERT_AFTER),
     "Switch mobile data off: only exempt services pass"},
    {"deactivate", NULL, command_deactivate, TAKES(REVERT_AFTER), "Switch mobile data on"},
    {"serving", "NET", command_serving, TAKES(REVERT_AFTER),
     "Name the serving network: MCC-MNC, MCC-MNC-NID or home"},
    {"confirm", NULL, command_confirm, 0, "Keep the changes that were made with --revert-after"},
    {"status", NULL, command_status, 0, "Show the status, the interfaces and the counters"},
    {"reload", NULL, command_reload, TAKES(REVERT_AFTER), "Read the policy again, with no gap"},
    {"detach", NULL, command_detach, 0, "Remove the gate from the kernel, and stop the daemon"},
    {"replay", "CAPTURE", command_replay,
     TAKES(CONFIG) | TAKES(SERVING) | TAKES(STATUS) | TAKES(DNN) | TAKES(UE) | TAKES(ENGINE) |
         TAKES(PASSED) | TAKES(DROPPED),
     "Judge a pcap or pcapng file (- is standard input); sends nothing"},
};

static int print_overview(void)
{
    puts("Usage: dataoff COMMAND [OPTION...]\n\n"
         "3GPP PS Data Off: while mobile data is off, only exempt services use the cellular "
         "link.\n\n"
         "Commands:");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("  %-12s %s\n", commands[i].name, commands[i].help);
    options_print(EVERY_COMMAND);
    puts("\n\"dataoff COMMAND --help\" shows a command's own options.\n"
         "Exit status: 0 success, 1 failure, 2 bad usage or bad input.");
    return 0;
}

static int print_help(const struct command *command)
{
    printf("Usage: dataoff %s%s [OPTION...]%s%s\n\n%s.\n", command->name,
           command->options & TAKES(CONFIG) ? " -c POLICY" : "", command->argument ? " " : "",
           command->argument ? command->argument : "", command->help);
    options_print(command->options | (EVERY_COMMAND & ~TAKES(VERSION)));
    return 0;
}

static int find_command(const char *name, struct error *error)
{
    const char *names[COUNT_OF(commands) + 1] = {0};

    for (size_t i = 0; i < COUNT_OF(commands); i++)
        names[i] = commands[i].name;
    return text_choose("command", name, names, error);
}

static int check_usage(const struct command *command, const struct options *options,
                       struct error *error)
{
    size_t wanted = command->argument ? 2 : 1;

    for (enum option option = 0; option < OPTION_COUNT; option++)
        if (options->value[option] && !((command->options | EVERY_COMMAND) >> option & 1))
            return fail(error, EINVAL, "%s does not take %s", command->name, option_name(option));
    if (command->options & TAKES(CONFIG) && !options->value[OPTION_CONFIG])
        return fail(error, EINVAL, "%s needs a policy: -c POLICY", command->name);
    if (options->words.count < wanted)
        return fail(error, EINVAL, "%s needs an argument: %s", command->name, command->argument);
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

    int index = find_command(options.words.at[0], error);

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
