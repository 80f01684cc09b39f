/* The options that the commands on captures have in common. */
#pragma once

#include "loader/commands/options.h"
#include "loader/replay/replay.h"

/* The settings point at `serving`. */
int options_to_replay(const struct options *options, struct replay_settings *settings,
                      struct network *serving, struct error *error);

int options_to_playback(const struct options *options, struct playback *playback,
                        struct error *error);
