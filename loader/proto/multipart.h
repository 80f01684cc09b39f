/* The parts of a multipart body (RFC 2046 5.1). Its first boundary line says what the boundary is.
 */
#pragma once

#include "base/scan.h"

struct multipart {
    struct reader rest;
    struct reader boundary; /* with its two hyphens */
};

/* False if the body is not multipart. */
bool multipart_open(struct multipart *parts, struct reader body);

/* False after the last part. If the body is cut short, `rest` has failed. */
bool multipart_next(struct multipart *parts, struct reader *headers, struct reader *content);

/* The body, or its first part, whose type has this text in it. */
bool multipart_find(struct reader content_type, struct reader body, const char *type,
                    struct reader *content);
