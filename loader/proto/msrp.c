#include "loader/proto/msrp.h"

#include <ctype.h>
#include <string.h>

#include "base/scan.h"

#define START "MSRP "
#define END_LINE "\r\n-------"
#define LONGEST_TRANSACTION 32
#define LONGEST_START_LINE 256

static bool read_start(struct reader line, struct msrp *msrp)
{
    if (!reader_starts(line, START) || !reader_take(&line, strlen(START)) ||
        !reader_until(&line, " ", 1, &msrp->transaction) ||
        msrp->transaction.left > LONGEST_TRANSACTION)
        return false;
    if (!isdigit(reader_peek(&line)))
        msrp->method = line;
    for (int digits = 0; digits < 3 && isdigit(reader_peek(&line)); digits++)
        msrp->code = 10 * msrp->code + reader_u8(&line) - '0';
    return msrp->transaction.left && (msrp->code || msrp->method.left);
}

bool msrp_recognise(struct reader bytes)
{
    struct msrp msrp = {0};
    struct reader line;

    /* This is asked of every line that is passed over, so it must not search far. */
    if (!bytes.left ||
        memcmp(bytes.at, START, bytes.left < strlen(START) ? bytes.left : strlen(START)) != 0)
        return false;
    if (bytes.left > LONGEST_START_LINE)
        bytes = reader_part(&bytes, LONGEST_START_LINE);
    return reader_until(&bytes, "\r\n", 2, &line) ? read_start(line, &msrp)
                                                  : bytes.left < LONGEST_START_LINE;
}

/* What follows the start line begins with that line's CRLF. */
static void read_content(struct reader content, struct msrp *msrp)
{
    struct reader line;

    reader_line(&content, &line);
    while (reader_line(&content, &line) && line.left) {
        struct reader name;

        if (!reader_until(&line, ":", 1, &name))
            continue;
        if (reader_starts(name, "Message-ID"))
            msrp->message_id = line;
        if (reader_starts(name, "Content-Type"))
            msrp->content_type = line;
    }
    msrp->body = content;
}

bool msrp_decode(struct reader *stream, struct msrp *msrp)
{
    char end_line[sizeof(END_LINE) + LONGEST_TRANSACTION] = END_LINE;
    struct reader bytes = *stream;
    struct reader content;
    struct reader line;

    *msrp = (struct msrp){0};
    if (!reader_until(&bytes, "\r\n", 2, &line) || !read_start(line, msrp))
        return false;
    bytes = *stream;
    reader_take(&bytes, line.left);
    memcpy(end_line + strlen(END_LINE), msrp->transaction.at, msrp->transaction.left);
    if (!reader_until(&bytes, end_line, strlen(END_LINE) + msrp->transaction.left, &content))
        return false;
    msrp->ending = (char)reader_u8(&bytes);
    if (!reader_take(&bytes, 2))
        return false;
    read_content(content, msrp);
    *stream = bytes;
    return true;
}
