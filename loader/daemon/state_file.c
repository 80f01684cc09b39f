#include "loader/daemon/state_file.h"

#include <inttypes.h>
#include <jansson.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"
#include "loader/daemon/learned_config_json.h"

/* Gateways often have no clock that survives a reboot, so a deadline holds for one boot only. */
const char *state_boot_id(void)
{
    static byte_list id;
    struct error ignored;

    if (!id.count &&
        file_read("/proc/sys/kernel/random/boot_id", STATE_MAX_BYTES, &id, &ignored) == 0)
        id.at[strcspn(id.at, "\n")] = '\0';
    return id.count ? id.at : "";
}

static json_t *numbers_to_json(char *const *names, size_t limit)
{
    json_t *numbers = json_object();

    for (size_t number = 0; number < limit; number++)
        if (names[number])
            json_object_set_new(numbers, names[number], json_integer((json_int_t)number));
    return numbers;
}

static json_t *with_status(json_t *object, struct status status)
{
    json_object_update_new(object, json_pack("{ss ss}", "status", status_name(status.active),
                                             "set_by", origin_names[status.set_by]));
    if (status.overridden.roaming || status.overridden.limit)
        json_object_set_new(object, "overridden",
                            json_pack("{sI sI}", "roaming", (json_int_t)status.overridden.roaming,
                                      "limit", (json_int_t)status.overridden.limit));
    return object;
}

static json_t *whereabouts_to_json(const struct whereabouts *one)
{
    return json_pack("{ss sb so*}", "serving", one->network.text, "fresh", one->is_fresh, "roaming",
                     one->roaming ? json_boolean(one->roaming == ROAMING_YES) : NULL);
}

static json_t *with_serving(json_t *object, const struct serving *serving)
{
    json_t *others = json_array();

    for (size_t i = 1; i < COUNT_OF(serving->of); i++)
        json_array_append_new(others, whereabouts_to_json(&serving->of[i]));
    json_object_update_new(object, whereabouts_to_json(&serving->of[0]));
    json_object_set_new(object, "other_modems", others);
    return object;
}

static json_t *revert_to_json(const struct revert *revert)
{
    json_t *object = json_pack("{sI sb}", "deadline_ms", (json_int_t)revert->deadline_ms, "policy",
                               revert->has_policy);

    if (revert->has_status)
        with_status(object, revert->status);
    return revert->has_serving ? with_serving(object, &revert->serving) : object;
}

char *state_file_format(const struct state *state, const struct numbering *numbering,
                        const struct state_notes *notes)
{
    AUTO_FREE char *undone = text_format("0x%016" PRIx64, state->undone_policy);

    json_auto_t *root =
        json_pack("{si ss so* ss* so so so}", "version", STATE_VERSION, "boot", state_boot_id(),
                  "revert", state_is_on_trial(state) ? revert_to_json(&state->revert) : NULL,
                  "undone_policy", state->undone_policy ? undone : NULL, "facts",
                  learned_config_to_json(&state->learned_config), "services",
                  numbers_to_json(numbering->services, CODE_LIMIT), "lists",
                  numbers_to_json(numbering->lists, LIST_LIMIT));

    if (state->limit_reached)
        json_object_set_new(root, "limit_reached", json_integer(state->limit_reached));
    state_notes_to_json(notes, root);
    return json_dumps(with_serving(with_status(root, state->status), &state->serving),
                      JSON_INDENT(2));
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

static bool read_status(json_t *object, struct status *status)
{
    const char *name;
    const char *origin = origin_names[ORIGIN_USER];
    struct error ignored;

    if (json_unpack(object, "{ss s?s}", "status", &name, "set_by", &origin) < 0)
        return false;

    int active = status_parse(name, &ignored);
    int set_by = text_choose("origin", origin, origin_names, &ignored);

    const json_t *overridden = json_object_get(object, "overridden");

    *status = (struct status){
        active > 0,
        set_by < 0 ? ORIGIN_USER : (enum origin)set_by,
        {(uint32_t)json_count(overridden, "roaming"), (uint32_t)json_count(overridden, "limit")}};
    return active >= 0;
}

static bool read_whereabouts(const json_t *object, bool same_boot, struct whereabouts *one)
{
    const char *text = json_string_value(json_object_get(object, "serving"));
    const json_t *roaming = json_object_get(object, "roaming");
    struct error ignored;

    one->is_fresh = same_boot && json_is_true(json_object_get(object, "fresh"));
    one->roaming = !json_is_boolean(roaming) ? ROAMING_UNSAID
                   : json_is_true(roaming)   ? ROAMING_YES
                                             : ROAMING_NO;
    return text && (!*text || network_parse(text, &one->network, &ignored) == 0);
}

/* A file without other modems says nothing of them. */
static bool read_serving(const json_t *object, bool same_boot, struct serving *serving)
{
    const json_t *others = json_object_get(object, "other_modems");

    for (size_t i = 1; i < COUNT_OF(serving->of) && i <= json_array_size(others); i++)
        if (!read_whereabouts(json_array_get(others, i - 1), same_boot, &serving->of[i]))
            return false;
    return read_whereabouts(object, same_boot, &serving->of[0]);
}

static bool read_revert(json_t *object, bool same_boot, struct revert *revert)
{
    json_int_t deadline;
    int policy;

    if (json_unpack(object, "{sI sb}", "deadline_ms", &deadline, "policy", &policy) < 0)
        return false;
    revert->deadline_ms = same_boot && deadline > 0 ? (uint64_t)deadline : 0;
    revert->has_policy = policy;
    revert->has_status = json_object_get(object, "status") != NULL;
    revert->has_serving = json_object_get(object, "serving") != NULL;
    return (!revert->has_status || read_status(object, &revert->status)) &&
           (!revert->has_serving || read_serving(object, same_boot, &revert->serving));
}

static bool read_state(json_t *root, struct stored_state *stored)
{
    struct state *state = &stored->state;
    struct numbering *numbering = &stored->numbering;
    const char *boot = "";
    const char *undone = "0";
    json_t *revert = NULL;

    if (json_unpack(root, "{s?s s?o s?s}", "boot", &boot, "revert", &revert, "undone_policy",
                    &undone) < 0)
        return false;

    bool same_boot = *boot && strcmp(boot, state_boot_id()) == 0;

    stored->is_of_this_boot = same_boot;
    state->limit_reached = (uint32_t)json_count(root, "limit_reached");
    return state_notes_from_json(root, &stored->notes) && read_status(root, &state->status) &&
           read_serving(root, same_boot, &state->serving) &&
           text_to_number(undone, UINT64_MAX, &state->undone_policy) &&
           (!revert || read_revert(revert, same_boot, &state->revert)) &&
           learned_config_from_json(json_object_get(root, "facts"), &state->learned_config) &&
           read_numbers(json_object_get(root, "services"), numbering->services, CODE_FIRST_SERVICE,
                        CODE_LIMIT) &&
           read_numbers(json_object_get(root, "lists"), numbering->lists, LIST_FIRST_SNPN,
                        LIST_LIMIT);
}

int state_file_parse(const byte_list *text, struct stored_state *stored, struct error *error)
{
    json_auto_t *root = json_loadb(text->at, text->count, 0, NULL);
    json_int_t version = json_integer_value(json_object_get(root, "version"));

    *stored = (struct stored_state){0};
    if (version == STATE_VERSION && read_state(root, stored))
        return 0;
    stored_state_free(stored);
    if (version > STATE_VERSION)
        return fail(error, EPROTO,
                    "a newer dataoff wrote it, in version %lld; this one reads version %d "
                    "(upgrade, or move the file away)",
                    version, STATE_VERSION);
    return fail(error, EUCLEAN, "it is damaged");
}

void stored_state_free(struct stored_state *stored)
{
    numbering_free(&stored->numbering);
    state_notes_free(&stored->notes);
    *stored = (struct stored_state){0};
}
