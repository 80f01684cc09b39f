/* Whether a SIP request may go on while mobile data is off (TS 24.229 4.17). A proxy does the
 * refusing. */
#pragma once

#include "loader/signalling/dialogs.h"
#include "policy/lists.h"

struct screening {
    unsigned code;       /* with which to reject it; or 0 */
    uint32_t strip;      /* a bit for each media line that must go */
    const char *reason;  /* "inactive", "emergency", "signalling", "exempt" or "not-exempt" */
    const char *service; /* or NULL. It points into `own`. */
    struct ims_service own;
};

/* `list` is NULL while mobile data is on. `dialog` is the message's, or the one that it targets; or
 * NULL. */
void screen_message(const struct policy *policy, const struct list_choice *list,
                    const struct dialog *dialog, const struct sip *sip, bool from_device,
                    struct screening *result);

bool names_are_exempt(const struct policy *policy, struct list_choice list,
                      struct service_names names);

/* Whether a contact may still offer it. */
bool icsi_is_exempt(const struct policy *policy, struct list_choice list, const char *icsi);

/* Whether any of it may go on. */
bool dialog_is_exempt(const struct policy *policy, struct list_choice list,
                      const struct dialog *dialog);
