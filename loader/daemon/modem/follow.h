/* The two kinds of thread of modem.h. */
#pragma once

#include "loader/daemon/modem/modem.h"

void modem_follow_at(struct modem_thread *thread);
void modem_follow_manager(struct modem_thread *thread);
