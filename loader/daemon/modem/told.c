#include "loader/daemon/modem/told.h"

#include <glob.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/json.h"
#include "base/log.h"
#include "loader/daemon/modem/at_port.h"
#include "loader/daemon/modem/manager_bus.h"

#define NOTE "%s/told-"
#define MOST_BYTES 16384
#define DATA_IS_ON "AT+CPSDO=0"

static char *path_of(const struct told_note *note)
{
    return text_format(NOTE "%016" PRIx64, note->folder,
                       text_fingerprint(note->device, strlen(note->device)));
}

int told_withdraw(struct told_note *note, struct at_channel *channel, struct error *error)
{
    AUTO_FREE char *path = path_of(note);

    if (note->is_written < 0)
        note->is_written = access(path, F_OK) == 0;
    if (!note->is_written)
        return 0;
    TRY(at_ask(channel, DATA_IS_ON, NULL, NULL, error));
    told_note_set(note, false);
    return 0;
}

void told_note_set(struct told_note *note, bool is_off)
{
    if (note->is_written == is_off)
        return;

    AUTO_FREE char *path = path_of(note);
    AUTO_FREE char *absolute =
        note->kind == MODEM_AT && note->device[0] != '/' ? get_current_dir_name() : NULL;
    AUTO_FREE char *device =
        text_format("%s%s%s", absolute ? absolute : "", absolute ? "/" : "", note->device);
    json_auto_t *object = json_pack("{so sI}", note->kind == MODEM_AT ? "at" : "modemmanager",
                                    json_text(device), "speed", (json_int_t)note->speed);
    AUTO_FREE char *text = json_dumps(object, 0);
    struct error ignored; /* it is tried again at the next poll */

    if (is_off ? file_replace(path, text, strlen(text), &ignored) == 0
               : unlink(path) == 0 || errno == ENOENT)
        note->is_written = is_off;
}

static int tell_port(const char *path, uint32_t speed, struct error *error)
{
    CLEANUP(at_close) struct at_port port;

    at_port_init(&port, path, -1);
    TRY(at_open(&port, speed, error));
    return at_ask(&port.channel, DATA_IS_ON, NULL, NULL, error);
}

static int release(const char *path, struct error *error)
{
    CLEANUP(byte_list_free) byte_list text = {0};

    TRY(file_read(path, MOST_BYTES, &text, error));

    json_auto_t *note = json_loadb(text.at, text.count, 0, NULL);

    if (*json_member(note, "at"))
        return tell_port(json_member(note, "at"), (uint32_t)json_count(note, "speed"), error);
    return manager_tell_device(json_member(note, "modemmanager"), DATA_IS_ON, error);
}

void told_release(const char *folder)
{
    AUTO_FREE char *pattern = text_format(NOTE "????????????????", folder);
    CLEANUP(globfree) glob_t notes = {0};
    struct error error;

    glob(pattern, GLOB_NOESCAPE, NULL, &notes);
    for (size_t i = 0; i < notes.gl_pathc; i++) {
        if (release(notes.gl_pathv[i], &error) == 0)
            unlink(notes.gl_pathv[i]);
        else
            log_line("warning: a modem still has mobile data off, so its network may block "
                     "traffic: %s; run "
                     "\"dataoff detach\" again, or send it " DATA_IS_ON,
                     error.message);
    }
}
