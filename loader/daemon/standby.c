#include "loader/daemon/standby.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/log.h"
#include "loader/daemon/state_store.h"
#include "loader/datapath/backstop.h"
#include "loader/datapath/lan_table.h"
#include "loader/datapath/pins.h"

/* An empty file, by which a failed start knows not to shut what the owner has opened. */
#define DETACHED "%s/detached"

static int set_backstop(const struct instance *instance, const char *pins,
                        const struct backstop_rules *rules, struct error *error)
{
    CLEANUP(backstop_close) struct backstop backstop;

    backstop_open(&backstop, instance, pins);

    int result = backstop_set(&backstop, rules, error);

    return result == -EAGAIN ? backstop_set(&backstop, rules, error) : result;
}

/* No daemon would be there to undo a trial. */
static bool stays_off(const struct state *state)
{
    return state->status.active && (!state->revert.has_status || state->revert.status.active);
}

static int shut(const struct paths *paths, struct state_notes *notes, struct error *error)
{
    CLEANUP(gate_close)
    struct gate gate = {.instance = instance_named(paths->pins), .devices = &notes->devices};
    CLEANUP(backstop_rules_free) struct backstop_rules rules = {0};
    AUTO_FREE char *pins = NULL;

    TRY(pins_prepare(paths->bpffs, paths->pins, &pins, error));
    if (backstop_link_is_pinned(pins) && pins_outlive_us(pins))
        return 0;
    TRY(links_read(&gate.links, error));
    vec_each (link, &gate.links)
        if (attachment_is_on(&gate.instance, link))
            vec_push(&gate.attachments, (struct attachment){.link = *link, .hook = HOOK_TC});
    backstop_rules_of(&notes->terms, &gate, &rules);
    return set_backstop(&gate.instance, pins, &rules, error);
}

static bool holds_any(const struct backstop_terms *terms)
{
    vec_each (entry, &terms->entries)
        if (entry->is_held)
            return true;
    return false;
}

bool standby_shut(const char *dir)
{
    CLEANUP(paths_free) struct paths paths;
    CLEANUP(stored_state_free) struct stored_state stored = {0};
    struct error note;
    struct error error;

    paths_init(&paths, dir);

    AUTO_FREE char *detached = text_format(DETACHED, paths.run);
    AUTO_CLOSE int lock = access(paths.state, F_OK) == 0 ? paths_lock(&paths, &error) : -1;

    if (lock < 0 || state_store_load(&paths, &stored, &note, &error) < 0 ||
        !stays_off(&stored.state) || !holds_any(&stored.notes.terms) ||
        (stored.is_of_this_boot && access(detached, F_OK) == 0))
        return false;
    if (shut(&paths, &stored.notes, &error) >= 0)
        return true;
    log_line("warning: cannot shut the stored interfaces: %s", error.message);
    return false;
}

int standby_detach(const struct paths *paths, struct error *error)
{
    struct instance instance = instance_named(paths->pins);
    AUTO_FREE char *pins = pins_folder(paths->pins);
    AUTO_FREE char *detached = text_format(DETACHED, paths->run);
    int hooks = gate_remove(&instance, error);

    TRY(hooks);

    int backstops = set_backstop(&instance, pins, &(struct backstop_rules){0}, error);

    TRY(backstops);
    TRY(lan_table_keep(&instance, &(struct lan_rules){0}, error));
    pins_open_gate(pins);
    pins_remove_all(paths->pins);
    unlink(paths->socket);

    __attribute__((unused)) AUTO_CLOSE int mark =
        backstops + hooks ? open(detached, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600) : -1;

    return backstops + hooks;
}

int standby_detach_alone(const char *dir, struct error *error)
{
    CLEANUP(paths_free) struct paths paths;

    paths_init(&paths, dir);

    bool has_folder = access(paths.run, F_OK) == 0;
    AUTO_CLOSE int held = has_folder ? paths_lock(&paths, error) : -1;

    return has_folder && held < 0 ? held : standby_detach(&paths, error);
}

void standby_forget_detach(const struct paths *paths)
{
    AUTO_FREE char *detached = text_format(DETACHED, paths->run);

    unlink(detached);
}
