/* Base64 (RFC 4648 4). */
#pragma once

#include "base/memory.h"

/* Adds the bytes that the text stands for. */
void base64_add(const char *text, byte_list *bytes);
