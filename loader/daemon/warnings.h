/* What the daemon's parts have to warn of. */
#pragma once

#include "base/text.h"

struct daemon;

void daemon_warnings(const struct daemon *daemon, text_list *warnings);

/* Call it now and then. A warning that counts events ends a day after its count last grew. */
void daemon_age_warnings(struct daemon *daemon);
