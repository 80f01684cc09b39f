/* Text files as editors and shells save them. */
#pragma once

#include "base/memory.h"

/*
 * For formats whose words are ASCII. The result has no byte-order mark, and only \n between lines.
 * UTF-16 is narrowed, a no-break space becomes a space, and a NUL a '?'. The caller frees it.
 */
char *encoding_to_lines(const byte_list *file);
