/* What `status` and a SIP proxy are told of the dialogs. */
#pragma once

#include <jansson.h>

#include "base/expiry.h"
#include "loader/core/core.h"

/* NULL for a dialog that has ended, or is no call. */
json_t *call_to_json(const struct core *core, const struct dialog *dialog);

/* At most `most` of them. */
json_t *calls_list(const struct core *core, size_t most);

json_t *calls_count(const struct dialogs *dialogs);
void calls_warn(const struct dialogs *dialogs, struct expiry *expiry, text_list *warnings);

/* The devices whose UDP on the DNN "ims" passes, from so many associations with a cipher. */
json_t *calls_list_ims_media(const struct core *core, size_t most);

/* Whether its device has mobile data off, and it is not exempt. */
bool call_must_end(const struct core *core, const struct dialog *dialog);
