/* The one error convention: return 0, or a negative errno with a message for the user. */
#pragma once

#include <errno.h>

#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

struct error {
    char message[1024]; /* one line of valid UTF-8, without control characters */
};

void error_write(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Sets the message, and is -code. EINVAL stands for bad input. */
#define fail(error, code, ...) (error_write(error, __VA_ARGS__), -(code))

/* After a system call: adds errno's text. It is never -EINVAL, since the input was not at fault. */
#define fail_errno(error, ...) (error_write_errno(error, __VA_ARGS__), -EIO)
void error_write_errno(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Puts the place in front of the message. */
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Returns from the calling function if the call fails. */
#define TRY(call)                \
    do {                         \
        int try_result = (call); \
        if (try_result < 0)      \
            return try_result;   \
    } while (0)
