#include "loader/commands/capture_options.h"

#include "policy/fields.h"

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
                                         .sessions_path = value[OPTION_SESSIONS],
                                         .engine = (enum engine_kind)engine,
                                         .serving = value[OPTION_SERVING] ? serving : NULL};
    if (value[OPTION_STATUS])
        settings->status = active ? REPORT_ACTIVE : REPORT_INACTIVE;
    return serving_parse(value[OPTION_SERVING], serving, error);
}

int options_to_playback(const struct options *options, struct playback *playback,
                        struct error *error)
{
    playback->prints_lines = options->value[OPTION_JSON] != NULL;
    vec_each (device, &options->devices)
        TRY(prefixes_parse(*device, &playback->devices, error));
    return 0;
}
