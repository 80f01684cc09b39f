/* The options that the commands on captures have in common. */
#pragma once

#include "loader/cli/options.h"
#include "loader/offline/replay.h"

/* The settings point at `serving`. Start them at zero, and call replay_settings_free() in any case.
 */
int options_to_replay(const struct options *options, struct replay_settings *settings,
                      struct network *serving, struct error *error);
void replay_settings_free(struct replay_settings *settings);

/* Opening an output empties it. Two new files can be told apart only once the first is there. */
int options_check_outputs(const struct options *options, enum option first, enum option second,
                          struct error *error);
