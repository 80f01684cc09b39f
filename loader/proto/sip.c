#include "loader/proto/sip.h"

#include <ctype.h>
#include <string.h>
#include <zlib.h>

#include "base/scan.h"
#include "loader/proto/sip_headers.h"

#define VERSION "SIP/2.0"
#define NO_LENGTH SIZE_MAX
#define EITHER_HEADER 32 /* zlib's or gzip's */

bool sip_recognise(struct reader bytes)
{
    static const char *const starts[] = {
        "SIP/2.0 ", "INVITE ",  "ACK ",  "BYE ",   "CANCEL ",    "REGISTER ", "OPTIONS ", "PRACK ",
        "UPDATE ",  "MESSAGE ", "INFO ", "REFER ", "SUBSCRIBE ", "NOTIFY ",   "PUBLISH "};

    for (size_t i = 0; i < COUNT_OF(starts) && isupper(reader_peek(&bytes)); i++)
        if (reader_peek(&bytes) == (uint8_t)starts[i][0] &&
            memcmp(bytes.at, starts[i],
                   bytes.left < strlen(starts[i]) ? bytes.left : strlen(starts[i])) == 0)
            return true;

    struct reader line;

    /* A method of any other name */
    return isupper(reader_peek(&bytes)) && reader_line(&bytes, &line) &&
           reader_take(&line, line.left - strlen(" " VERSION)) && reader_starts(line, " " VERSION);
}

/* Takes a header with the lines that continue it. False at the empty line; `bytes` fails without
 * one. */
static bool next_header(struct reader *bytes, struct reader *name, struct reader *value)
{
    struct reader start = *bytes;
    struct reader line;

    do {
        if (!reader_until(bytes, "\n", 1, &line)) {
            reader_take(bytes, SIZE_MAX);
            return false;
        }
        if (line.at == start.at && line.left <= (reader_peek(&line) == '\r'))
            return false;
    } while (reader_peek(bytes) == ' ' || reader_peek(bytes) == '\t');
    *value = reader_part(&start, start.left - bytes->left);
    if (!reader_until(value, ":", 1, name))
        *name = reader_of(value->at, 0);
    while (name->left && isblank(name->at[name->left - 1]))
        name->left--;
    return true;
}

/* Passes over the headers, and returns the Content-Length. With `sip`, it reads them too. */
static size_t read_headers(struct reader *bytes, struct sip *sip)
{
    size_t length = NO_LENGTH;

    for (struct reader name, value; next_header(bytes, &name, &value);) {
        bool is_length = name.left == 1 ? reader_starts(name, "l")
                                        : name.left == 14 && reader_starts(name, "Content-Length");
        sip_header_reader *read = sip ? sip_reader_for(name) : NULL;

        if (!is_length && !read)
            continue;

        AUTO_FREE char *text = reader_text(value);

        for (char *at = text; (at = strpbrk(at, "\r\n\t"));)
            *at = ' ';
        if (is_length)
            length = strtoul(text, NULL, 10) % UINT32_MAX;
        if (read)
            read(text, sip);
    }
    return length;
}

size_t sip_size(struct reader bytes)
{
    size_t whole = bytes.left;
    size_t length = read_headers(&bytes, NULL);

    return bytes.failed ? 0 : whole - bytes.left + (length == NO_LENGTH ? 0 : length);
}

static bool read_start(struct reader line, struct sip *sip)
{
    AUTO_FREE char *text = reader_text(line);
    char *rest = text;
    const char *first = strtok_r(NULL, " ", &rest);
    const char *second = strtok_r(NULL, " ", &rest);
    const char *third = strtok_r(NULL, " ", &rest);

    if (!first || !second)
        return false;
    if (strcmp(first, VERSION) == 0) {
        sip->code = (unsigned)(strtoul(second, NULL, 10) % 1000);
        return sip->code >= 100;
    }
    sip->method = text_copy(first);
    sip->uri = text_copy(second);
    sip->dialled = sip_number_in(second);
    return third && text_starts_with(third, VERSION);
}

/* Deflate or gzip (RFC 3261 20.12). A body that is damaged, or grows past the limit, leaves none.
 */
static void inflate_body(struct sip *sip)
{
    sip->inflated = memory_zeroed(SIP_MAX_BYTES, 1);

    z_stream stream = {.next_in = (Bytef *)sip->body.at,
                       .avail_in = (uInt)sip->body.left,
                       .next_out = sip->inflated,
                       .avail_out = SIP_MAX_BYTES};
    bool is_whole = inflateInit2(&stream, MAX_WBITS + EITHER_HEADER) == Z_OK &&
                    inflate(&stream, Z_FINISH) == Z_STREAM_END;

    sip->body = reader_of(sip->inflated, is_whole ? stream.total_out : 0);
    inflateEnd(&stream);
    if (!is_whole)
        sip->sdp_notes.faults |= 1U << SDP_FAULT_ENCODING;
}

bool sip_decode(struct reader bytes, struct sip *sip)
{
    struct reader line = {0};
    struct reader part;

    *sip = (struct sip){0};
    while (!line.left && reader_line(&bytes, &line))
        continue;
    if (!read_start(line, sip))
        return false;

    size_t length = read_headers(&bytes, sip);

    if (bytes.failed || !sip->call_id || !sip->method)
        return false;
    text_make_printable(sip->method);
    sip->body = reader_part(&bytes, length == NO_LENGTH ? bytes.left : length);
    if (sip->is_encoded && sip->body.left)
        inflate_body(sip);
    sip->has_sdp = sip_find_part(sip, "application/sdp", &sip->sdp_text);
    if (sip->has_sdp)
        sdp_decode(sip->sdp_text, &sip->sdp, &sip->sdp_notes);

    /* The Recv-Info of a call lists all that its sender can take. */
    for (size_t i = 0; i < sip->sdp.count; i++)
        sip->is_ussd &= !sip->sdp.streams[i].end.port;
    sip->is_ussd |= sip_find_part(sip, "vnd.3gpp.ussd", &part);
    return true;
}
