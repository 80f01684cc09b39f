/* The parts of a multipart body (RFC 2046 5.1). Its first boundary line says what the boundary is.
 */
#pragma once

#include "base/reader.h"

struct multipart {
    struct reader rest;
    struct reader boundary; /* with its two hyphens */
};

/* False if the body is not multipart. */
bool multipart_open(struct multipart *parts, struct reader body);

/* False after the last part. If the body is cut short, `rest` has failed. */
bool multipart_next(struct multipart *parts, struct reader *headers, struct reader *content);

/* Takes the bytes before the first `mark`, and passes over the mark. Without one, nothing is taken.
 */
bool reader_until(struct reader *bytes, const void *mark, size_t size, struct reader *before);

/* In any letter case. */
bool reader_has(struct reader bytes, const char *text);
bool reader_starts(struct reader bytes, const char *text);
