#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/json.h"
#include "loader/cli/commands.h"
#include "loader/daemon/modem/at_card.h"
#include "loader/daemon/modem/at_port.h"
#include "policy/card_script.h"

/* The dump takes the file's place in one step, which must not befall a link or a device. */
static int write_dump(const char *path, const char *script, size_t size, struct error *error)
{
    AUTO_FREE char *target = realpath(path, NULL);
    struct stat info;

    if (lstat(target ? target : path, &info) == 0 && !S_ISREG(info.st_mode))
        return fail(error, EINVAL,
                    "%s: it is no plain file (without -o, the dump goes to standard output)", path);
    return file_replace(target ? target : path, script, size, error);
}

int command_usim_read(const struct options *options, struct error *error)
{
    const char *device = options->value[OPTION_AT];
    const char *output = options->value[OPTION_OUTPUT];
    CLEANUP(at_close) struct at_port port;
    CLEANUP(card_files_free) struct card_files files = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    AUTO_FREE char *script = NULL;
    struct card card;
    size_t size;

    at_port_init(&port, device, -1);
    if (output && strcmp(output, "-") == 0)
        output = NULL;
    if (!device)
        return fail(error, EINVAL, "usim read needs the modem's AT port: --at DEVICE");
    TRY(at_open(&port, 0, error));
    AT_TRY(at_card_check(&port.channel, error));
    TRY(at_card_read(&port.channel, &files, error));
    if (card_interpret(&files, device, &card, &warnings, error) < 0)
        return -EPROTO;
    if (!card.has_flags)
        text_list_add(&warnings, "the card has no data-off flags (service 117)");
    text_list_warn(&warnings);

    FILE *out = open_memstream(&script, &size);

    if (!out)
        return fail(error, ENOMEM, "out of memory");
    card_script_write(&files, out);
    fclose(out);
    if (output)
        TRY(write_dump(output, script, size, error));
    if (options->value[OPTION_JSON]) {
        json_auto_t *result =
            json_pack("{ss so}", "script", script, "warnings", json_texts(&warnings));

        json_print(result);
    } else if (!output) {
        fputs(script, stdout);
    }
    return 0;
}
