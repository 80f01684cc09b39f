#include "loader/cli/capture_options.h"

#include <sys/stat.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/file.h"
#include "policy/fields.h"

#define MOST_KEY_BYTES (4U << 20)

static int read_keys(const char *path, esp_keys *keys, struct error *error)
{
    CLEANUP(byte_list_free) byte_list file = {0};
    CLEANUP(byte_list_free) byte_list text = {0};

    if (!WITH_CAPTURE_EXTRAS)
        return fail(error, EINVAL,
                    "this dataoff was built without ciphers (build it with CAPTURE_EXTRAS=1)");
    if (file_read(path, MOST_KEY_BYTES, &file, error) < 0)
        return -EINVAL;

    TRY(encoding_decode(path, &file, &text, error));
    return esp_keys_parse(text.at, path, keys, error);
}

int options_to_replay(const struct options *options, struct replay_settings *settings,
                      struct network *serving, struct error *error)
{
    const char *const *value = options->value;
    int active = value[OPTION_STATUS] ? status_parse(value[OPTION_STATUS], error) : 0;

    TRY(active);

    int engine = value[OPTION_ENGINE]
                     ? text_choose("engine", value[OPTION_ENGINE], engine_names, error)
                     : ENGINE_AUTO;

    TRY(engine);
    *settings = (struct replay_settings){.policy_path = value[OPTION_CONFIG],
                                         .dnn = value[OPTION_DNN],
                                         .side = value[OPTION_SIDE],
                                         .imsi = value[OPTION_IMSI],
                                         .sessions_path = value[OPTION_SESSIONS],
                                         .engine = (enum engine_kind)engine,
                                         .serving = value[OPTION_SERVING] ? serving : NULL};
    if (value[OPTION_STATUS])
        settings->status = active ? REPORT_ACTIVE : REPORT_INACTIVE;
    TRY(serving_parse(value[OPTION_SERVING], serving, error));
    vec_each (device, &options->devices)
        TRY(prefixes_parse(*device, &settings->devices, error));
    return value[OPTION_ESP_KEYS] ? read_keys(value[OPTION_ESP_KEYS], &settings->keys, error) : 0;
}

void replay_settings_free(struct replay_settings *settings)
{
    vec_free(&settings->devices);
    vec_free(&settings->keys);
}

static bool is_same_file(const char *output, const char *other)
{
    struct stat a;
    struct stat b;

    return output && other && stat(output, &a) == 0 && S_ISREG(a.st_mode) &&
           (text_same(other, "-") ? fstat(STDIN_FILENO, &b) : stat(other, &b)) == 0 &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

int options_check_outputs(const struct options *options, enum option first, enum option second,
                          struct error *error)
{
    const char *outputs[] = {options->value[first], options->value[second]};

    for (size_t i = 0; i < COUNT_OF(outputs); i++) {
        bool is_input = is_same_file(outputs[i], options->value[OPTION_CONFIG]) ||
                        is_same_file(outputs[i], options->value[OPTION_ESP_KEYS]);

        if (outputs[i] && text_same(outputs[i], "-"))
            return fail(error, EINVAL,
                        "the report goes to standard output, so %s and %s need a file",
                        option_name(first), option_name(second));
        for (size_t word = 1; word < options->words.count; word++)
            is_input |= is_same_file(outputs[i], options->words.at[word]);
        if (is_input)
            return fail(error, EINVAL,
                        "%s: writing it would destroy an input (choose another name)", outputs[i]);
    }
    if (is_same_file(outputs[0], outputs[1]))
        return fail(error, EINVAL, "%s: %s and %s need a file each", outputs[0], option_name(first),
                    option_name(second));
    return 0;
}
