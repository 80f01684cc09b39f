/* A dialog as the pinned records keep it. */
#pragma once

#include "loader/signalling/dialog.h"

/* Of forks that still ring, only the first survives a restart. */
struct dialog_record {
    struct dialog_attributes attributes;
    struct far_end end;
};

/* Whether its counts, lengths, choices and texts are in range, so that it is safe to use. */
bool dialog_record_is_sound(const struct dialog_record *record);
