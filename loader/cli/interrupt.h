/* For commands that go on until the user ends them, which is then no failure. */
#pragma once

#include <stdbool.h>

/* From now on, the first SIGINT or SIGTERM only breaks off a wait. */
void interrupt_catch(void);
bool interrupt_came(void);
