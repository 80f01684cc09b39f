/* What a replay does otherwise in role upf. */
#pragma once

#include "loader/offline/replay.h"

/* One program judges both directions of the side. Options for the other role are an error. */
int replay_choose_interface(const struct replay *replay, const struct policy *policy,
                            struct interface *interface, struct error *error);

/* Once the gate is made. */
int replay_start_upf(struct replay *replay, struct error *error);
