/* What a message says by itself, and under the policy. */
#pragma once

#include "loader/offline/verify/message.h"
#include "loader/signalling/dialogs.h"
#include "loader/signalling/event.h"
#include "policy/lists.h"

void flags_of_nas(const struct decoded_message *decoded, struct message *message);
void flags_of_sip(const struct signalling_event *event, struct message *message);
void flags_of_msrp(const struct signalling_event *event, struct message *message);

/* Takes from a SIP message the flags that the list does not bear out. */
void flags_screen(const struct signalling_event *event, const struct dialogs *dialogs,
                  const struct policy *policy, struct list_choice list, struct message *message);
