#include "loader/state/store.h"

#include <inttypes.h>
#include <jansson.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

#define STATE_MAX_BYTES (1U << 20)

/* Gateways often have no clock that survives a reboot, so a deadline holds for one boot only. */
static char *read_boot_id(void)
{
    CLEANUP(byte_list_free) byte_list id = {0};
    struct error ignored;

    if (file_read("/proc/sys/kernel/random/boot_id", STATE_MAX_BYTES, &id, &ignored) < 0)
        return text_copy("");
    return memory_copy(id.at, strcspn(id.at, "\n"));
}

static json_t *numbers_to_json(char *const *names, size_t limit)
{
    json_t *numbers = json_object();

    for (size_t number = 0; number < limit; number++)
        if (names[number])
            json_object_set_new(numbers, names[number], json_integer((json_int_t)number));
    return numbers;
}

static json_t *revert_to_json(const struct revert *revert)
{
    AUTO_FREE char *boot = read_boot_id();

    return json_pack("{ss sI sb ss* ss*}", "boot", boot, "deadline_ms",
                     (json_int_t)revert->deadline_ms, "policy", revert->has_policy, "status",
                     revert->has_status ? status_name(revert->active) : NULL, "serving",
                     revert->has_serving ? revert->serving.text : NULL);
}

int store_save(const char *folder, const struct state *state, const struct numbering *numbering,
               struct error *error)
{
    AUTO_FREE char *path = text_format("%s/state.json", folder);
    AUTO_FREE char *undone = text_format("0x%016" PRIx64, state->undone_policy);
    json_auto_t *root =
        json_pack("{si ss ss so* ss* so so}", "version", STATE_VERSION, "status",
                  status_name(state->active), "serving", state->serving.text, "revert",
                  state_is_on_trial(state) ? revert_to_json(&state->revert) : NULL, "undone_policy",
                  state->undone_policy ? undone : NULL, "services",
                  numbers_to_json(numbering->services, CODE_LIMIT), "lists",
                  numbers_to_json(numbering->lists, LIST_LIMIT));
    AUTO_FREE char *text = json_dumps(root, JSON_INDENT(2));

    if (!text)
        return fail(error, ENOMEM, "out of memory");
    return file_replace(path, text, strlen(text), error);
}

static bool read_numbers(json_t *numbers, char **names, json_int_t first, json_int_t limit)
{
    const char *name;
    json_t *value;

    if (json_object_size(numbers) > (size_t)(limit - first) / 2)
        return false;
    json_object_foreach (numbers, name, value) {
        json_int_t number = json_integer_value(value);

        if (number < first || number >= limit || names[number])
            return false;
        names[number] = text_copy(name);
    }
    return true;
}

static bool read_status(const char *text, bool *active)
{
    struct error ignored;
    int status = status_parse(text, &ignored);

    *active = status > 0;
    return status >= 0;
}

static bool read_serving(const char *text, struct network *serving)
{
    struct error ignored;

    return !*text || network_parse(text, serving, &ignored) == 0;
}

static bool read_revert(json_t *object, struct revert *revert)
{
    AUTO_FREE char *this_boot = read_boot_id();
    const char *boot;
    const char *status = NULL;
    const char *serving = NULL;
    json_int_t deadline;
    int policy;

    if (json_unpack(object, "{ss sI sb s?s s?s}", "boot", &boot, "deadline_ms", &deadline, "policy",
                    &policy, "status", &status, "serving", &serving) < 0)
        return false;
    revert->deadline_ms =
        *boot && strcmp(boot, this_boot) == 0 && deadline > 0 ? (uint64_t)deadline : 0;
    revert->has_policy = policy;
    revert->has_status = status != NULL;
    revert->has_serving = serving != NULL;
    return (!status || read_status(status, &revert->active)) &&
           (!serving || read_serving(serving, &revert->serving));
}

static bool read_state(json_t *root, struct state *state, struct numbering *numbering)
{
    const char *status;
    const char *serving;
    const char *undone = "0";
    json_t *revert = NULL;

    return json_unpack(root, "{ss ss s?o s?s}", "status", &status, "serving", &serving, "revert",
                       &revert, "undone_policy", &undone) == 0 &&
           read_status(status, &state->active) && read_serving(serving, &state->serving) &&
           text_to_number(undone, UINT64_MAX, &state->undone_policy) &&
           (!revert || read_revert(revert, &state->revert)) &&
           read_numbers(json_object_get(root, "services"), numbering->services, CODE_FIRST_SERVICE,
                        CODE_LIMIT) &&
           read_numbers(json_object_get(root, "lists"), numbering->lists, LIST_FIRST_SNPN,
                        LIST_LIMIT);
}

int store_load(const char *folder, struct state *state, struct numbering *numbering,
               text_list *warnings, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/state.json", folder);
    AUTO_FREE char *aside = text_format("%s.damaged", path);
    CLEANUP(byte_list_free) byte_list text = {0};
    int result = file_read(path, STATE_MAX_BYTES, &text, error);
    json_auto_t *root = result == 0 ? json_loadb(text.at, text.count, 0, NULL) : NULL;
    json_int_t version = json_integer_value(json_object_get(root, "version"));

    *state = (struct state){0};
    *numbering = (struct numbering){0};
    if (result == -ENOENT || (version == STATE_VERSION && read_state(root, state, numbering)))
        return 0;
    if (version > STATE_VERSION)
        return fail(error, EPROTO,
                    "%s: a newer dataoff wrote it, in version %lld; this one reads version %d "
                    "(upgrade, or move the file away)",
                    path, version, STATE_VERSION);
    numbering_free(numbering);
    *state = (struct state){.active = true};

    /* A second name, not a move: a crash before the next save must not look like a first start. */
    unlink(aside);

    bool kept = link(path, aside) == 0;

    text_list_add(warnings, "%s was damaged, so the daemon started with mobile data off%s%s", path,
                  kept ? "; it is kept as " : "", kept ? aside : "");
    return 0;
}
