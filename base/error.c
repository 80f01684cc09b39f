#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/printable.h"

/* `tail` may be the old message. */
static void compose(struct error *error, const char *format, va_list arguments, const char *joint,
                    const char *tail)
{
    struct error composed;

    vsnprintf(composed.message, sizeof(composed.message), format, arguments);

    size_t used = strlen(composed.message);

    snprintf(composed.message + used, sizeof(composed.message) - used, "%s%s", joint, tail);
    text_make_printable(composed.message);
    *error = composed;
}

void error_write(struct error *error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    compose(error, format, arguments, "", "");
    va_end(arguments);
}

void error_write_errno(struct error *error, const char *format, ...)
{
    int cause = errno;
    va_list arguments;

    va_start(arguments, format);
    compose(error, format, arguments, ": ", strerror(cause));
    va_end(arguments);
    errno = cause;
}

void error_prefix(struct error *error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    compose(error, format, arguments, ": ", error->message);
    va_end(arguments);
}
