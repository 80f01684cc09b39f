/* What a message says by itself, and under the policy. */
#pragma once

#include "loader/offline/verify/message.h"
#include "loader/signalling/dialogs.h"
#include "loader/signalling/notice.h"
#include "policy/lists.h"

void traits_of_nas(const struct digest *digest, struct message *message);
void traits_of_sip(const struct notice *notice, struct message *message);
void traits_of_msrp(const struct notice *notice, struct message *message);

/* Takes from a SIP message the traits that the list does not bear out. */
void traits_screen(const struct notice *notice, const struct dialogs *dialogs,
                   const struct policy *policy, struct list_choice list, struct message *message);
