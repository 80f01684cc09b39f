/* Which dialogs each device has, and which of them make room for a new one. Private to dialogs.c.
 */
#pragma once

#include "loader/signalling/dialogs.h"

typedef VEC(struct dialog *) dialog_list;

/* An IPv6 device has its whole /64. */
static inline struct prefix device_key(const struct prefix *address)
{
    return address->ipv6 ? prefix_cut(*address, 64) : *address;
}

static inline bool is_agreement(const struct dialog *dialog)
{
    return dialog->state.attributes.service.kind == IMS_SECURITY;
}

void admission_init(struct dialogs *dialogs);

/* Once all dialogs have left. */
void admission_free(struct dialogs *dialogs);

void admission_enter(struct dialogs *dialogs, struct dialog *dialog, const struct prefix *device);
void admission_leave(struct dialogs *dialogs, const struct dialog *dialog);

/* After any change of the dialog. */
void admission_update(struct dialogs *dialogs, const struct dialog *dialog);

const dialog_list *admission_dialogs_of(const struct dialogs *dialogs, const struct prefix *device);

/* Each may remove dialogs, and is false if there is still no room. */
bool admit_dialog(struct dialogs *dialogs, const struct prefix *device, bool is_emergency);
bool admit_agreement(struct dialogs *dialogs);
