/* The byte reader, on protocols that are text. */
#pragma once

#include "base/reader.h"

/* Takes the bytes before the first `mark`, and skips the mark. Without one, it takes nothing. */
bool reader_until(struct reader *bytes, const void *mark, size_t size, struct reader *before);

/* In any letter case. */
bool reader_has(struct reader bytes, const char *text);
bool reader_starts(struct reader bytes, const char *text);

/* Takes a line, and leaves its CRLF or LF out. False at the end. */
bool reader_line(struct reader *bytes, struct reader *line);

/* Without the white space around it. The caller frees it. */
char *reader_text(struct reader bytes);

/* Undoes percent-encoding. */
void text_unescape(char *text);
