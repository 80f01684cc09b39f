#include "loader/offline/verify/reading.h"

int reading_open(struct capture_reading *reading, struct merge *captures,
                 struct replay_settings settings, struct error *error)
{
    settings.engine = ENGINE_NATIVE;
    settings.status = REPORT_ACTIVE;
    settings.is_of_a_device = true;
    if (!settings.policy_path) {
        settings.policy_path = "";
        settings.policy_text = "version: 1";
    }
    *reading = (struct capture_reading){.captures = captures};
    TRY(replay_open(&reading->replay, &settings, error));
    return merge_rewind(captures, error);
}

int reading_next(struct capture_reading *reading, struct error *error)
{
    struct playback *playback = &reading->replay.playback;
    struct merge *captures = reading->captures;
    int result = merge_next(captures, &playback->record, error);

    if (result <= 0)
        return result;
    playback->file = (uint32_t)(captures->current - captures->files.at);
    playback->may_have_copies |=
        captures->files.count > 1 || captures->current->capture.pcapng.interfaces.count > 1;
    playback_open_record(playback);
    if (!reading->first_us)
        reading->first_us = playback->clock.now_us;
    reading->place =
        (struct place){.frame = captures->frames,
                       .own_frame = captures->current->capture.frames,
                       .file = playback->file,
                       .seconds = (double)(playback->clock.now_us - reading->first_us) / 1e6};
    return 1;
}

void reading_free(struct capture_reading *reading)
{
    replay_free(&reading->replay);
}
