#include "loader/daemon/state_store.h"

#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "loader/datapath/pins.h"

#define STATE_FILE "state.json"
#define SPARE_FILE "state.json.spare"
#define PIN_STATE "state"

/* Networks that stand for any visited one, and for an SNPN without a list. */
#define SOME_VISITED "000-00"
#define SOME_SNPN "000-00-00000000000"

static int read_file(const char *folder, const char *name, struct stored_state *stored,
                     struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    CLEANUP(byte_list_free) byte_list text = {0};

    *stored = (struct stored_state){0};
    TRY(file_read(path, STATE_MAX_BYTES, &text, error));

    int result = state_file_parse(&text, stored, error);

    if (result < 0)
        error_prefix(error, "%s", path);
    return result;
}

static bool take_pinned(const char *pins, struct stored_state *stored)
{
    CLEANUP(byte_list_free) byte_list text = {0};
    struct stored_state pinned;
    struct error ignored;

    if (pins_read_block(pins, PIN_STATE, &text) < 0 ||
        state_file_parse(&text, &pinned, &ignored) < 0)
        return false;
    stored_state_free(stored);
    *stored = pinned;
    return true;
}

/* Release 598e17f pinned no state, but the first word of its tables is the list in force. */
static bool take_pinned_word(const char *pins, bool has_file, struct state *state)
{
    CLEANUP(byte_list_free) byte_list tables = {0};
    struct error ignored;
    uint32_t word;

    if (pins_read_block(pins, "tables", &tables) < 0 || tables.count < sizeof(word))
        return false;
    memcpy(&word, tables.at, sizeof(word));
    if (state->status.active != (word != LIST_INACTIVE))
        state->status = (struct status){.active = word != LIST_INACTIVE, .set_by = ORIGIN_USER};
    if (has_file || word == LIST_INACTIVE || word == LIST_UNCERTAIN)
        return true;

    struct whereabouts found = {.is_fresh = true};

    if (word != LIST_HOME)
        network_parse(word == LIST_VISITED ? SOME_VISITED : SOME_SNPN, &found.network, &ignored);
    serving_set_all(&state->serving, found);
    return true;
}

/* A second name, not a move: a crash before the next save must not look like a first start. */
static void set_aside(const char *path, struct error *note)
{
    AUTO_FREE char *aside = text_format("%s.damaged", path);

    unlink(aside);

    bool kept = link(path, aside) == 0;

    error_write(note, "%s was damaged%s%s", path, kept ? ", and is kept as " : "",
                kept ? aside : "");
}

int state_store_load(const struct paths *paths, struct stored_state *stored, struct error *note,
                     struct error *error)
{
    AUTO_FREE char *path = text_format("%s/" STATE_FILE, paths->state);
    AUTO_FREE char *pins = pins_folder(paths->pins);
    int result = read_file(paths->state, STATE_FILE, stored, error);
    bool is_damaged = result < 0 && result != -ENOENT;

    *note = (struct error){0};
    if (result == -EPROTO)
        return result;
    if (is_damaged)
        set_aside(path, note);
    else if (result < 0)
        error_write(note, "%s was gone", path);
    if (take_pinned(pins, stored) || take_pinned_word(pins, result == 0, &stored->state)) {
        if (result < 0)
            error_write(note, "%s; the pinned state stands in for it", note->message);
    } else if (is_damaged) {
        /* The spare may be one change behind, so it cannot say that mobile data is on. */
        read_file(paths->state, SPARE_FILE, stored, error);
        stored->state.status = (struct status){.active = true, .set_by = ORIGIN_USER};
        stored->state.revert.has_status = false;
        error_write(note, "%s; a gateway starts with mobile data off", note->message);
    } else if (result < 0 && read_file(paths->state, SPARE_FILE, stored, error) == 0) {
        error_write(note, "%s; its spare stands in for it", note->message);
    } else {
        *note = (struct error){0};
    }
    return 0;
}

int state_store_pin(const char *pins, const char *text, struct error *error)
{
    int result = block_pin(pins, PIN_STATE, text, strlen(text), error);

    if (result < 0)
        pins_remove(pins, PIN_STATE);
    return result;
}

int state_store_write(const char *folder, const char *text, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/" STATE_FILE, folder);
    AUTO_FREE char *spare = text_format("%s/" SPARE_FILE, folder);

    TRY(directory_make(folder, 0700, error));
    return file_replace_by_spare(path, spare, text, error);
}

bool state_store_has(const char *folder, const char *text)
{
    AUTO_FREE char *path = text_format("%s/" STATE_FILE, folder);
    CLEANUP(byte_list_free) byte_list content = {0};
    struct error ignored;

    return file_read(path, STATE_MAX_BYTES, &content, &ignored) == 0 &&
           strcmp(text_trim(content.at), text) == 0;
}
