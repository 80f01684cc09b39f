/*
 * Turns a file that a person saved into text, with iconv(3). Every word that counts in our formats
 * is ASCII, so a byte that cannot be decoded becomes a '?'. In a comment it then does no harm, and
 * anywhere else the reader quotes it in its error. A kept copy of a policy may have such bytes, and
 * must still open.
 */
#pragma once

#include "base/error.h"
#include "base/memory.h"

/* The bytes of what an editor shows as blank: space, tab, U+00A0 and U+FEFF, in UTF-8. */
#define ENCODING_BLANKS " \t\xc2\xa0\xef\xbb\xbf"

/* The file is UTF-8, or UTF-16 with its byte-order mark. The text is UTF-8, followed by a NUL. */
int encoding_decode(const char *path, const byte_list *file, byte_list *text, struct error *error);
