/* What the daemon's parts have to warn of. */
#pragma once

#include "loader/daemon/daemon.h"

void daemon_warnings(struct daemon *daemon, text_list *warnings);
