#include "loader/proto/sdp.h"

#include <string.h>

#include "base/scan.h"
#include "base/text.h"
#include "bpf/wire.h"

const char *const media_names[] = {"other", "audio", "video", "text", "message", NULL};

static const char *word(char **rest)
{
    const char *found = strtok_r(NULL, " \t", rest);

    return found ? found : "";
}

/* A port, or an address, may be followed by a slash and a count. */
static uint16_t read_port(const char *text)
{
    unsigned long port = strtoul(text, NULL, 10);

    return port <= UINT16_MAX ? (uint16_t)port : 0;
}

/* IN IP4 ADDRESS. All zeros, which is how old phones hold, and a name give no address. */
static struct prefix read_connection(char **rest)
{
    static const uint8_t zeros[16];
    struct prefix address;
    struct error ignored;

    word(rest);
    word(rest);

    const char *text = word(rest);

    text += *text == '[';

    AUTO_FREE char *alone = memory_copy(text, strcspn(text, "/]"));

    return prefix_parse(alone, &address, &ignored) == 0 && memcmp(address.bytes, zeros, 16) != 0
               ? address
               : (struct prefix){0};
}

static void read_media(char *rest, struct stream *stream)
{
    const char *kind = word(&rest);

    for (uint8_t i = 0; media_names[i]; i++)
        if (text_same(kind, media_names[i]))
            stream->kind = i;
    stream->end.port = read_port(word(&rest));

    const char *transport = word(&rest);

    stream->protocol = text_starts_with(transport, "TCP") ? PROTO_TCP : PROTO_UDP;
    if (stream->protocol == PROTO_UDP && strcasestr(transport, "RTP") && stream->end.port)
        stream->second.port = (uint16_t)(stream->end.port + 1);
}

static void read_path(const char *uri, struct stream *stream)
{
    const char *host = strstr(uri, "://");
    AUTO_FREE char *text = host ? memory_copy(host + 3, strcspn(host + 3, "/;")) : NULL;
    struct prefix address = {0};
    struct error ignored;
    uint32_t port = 0;

    if (text && endpoint_parse(text, &address, &port, &ignored) == 0)
        stream->second = (struct endpoint){address, (uint16_t)port};
}

static void read_attribute(char *rest, struct stream *stream)
{
    const char *name = strsep(&rest, ":");
    bool has_value = rest; /* musl's strtok_r() leaves NULL after the last word */
    const char *value = has_value ? word(&rest) : "";

    if (text_same(name, "rtcp") && has_value)
        stream->second = (struct endpoint){read_connection(&rest), read_port(value)};
    if (text_same(name, "path") && stream->protocol == PROTO_TCP)
        read_path(value, stream);
    if (text_same(name, "setup"))
        stream->setup = text_same(value, "active")    ? SETUP_ACTIVE
                        : text_same(value, "passive") ? SETUP_PASSIVE
                                                      : SETUP_EITHER;
}

void sdp_decode(struct reader bytes, struct sdp *sdp)
{
    struct stream session = {0};
    struct stream *stream = &session;

    memset(sdp, 0, sizeof(*sdp));
    for (struct reader line; reader_line(&bytes, &line) && !sdp->has_more;) {
        char type = (char)reader_u8(&line);
        AUTO_FREE char *value =
            strchr("mca", type) && reader_u8(&line) == '=' ? reader_text(line) : NULL;
        char *rest = value;

        if (value && type == 'm' && !(sdp->has_more = sdp->count == SDP_MAX_STREAMS)) {
            stream = &sdp->streams[sdp->count++];
            stream->end.address = session.end.address;
            stream->setup = session.setup;
            read_media(rest, stream);
        }
        if (value && type == 'c')
            stream->end.address = read_connection(&rest);
        if (value && type == 'a')
            read_attribute(rest, stream);
    }
    for (stream = sdp->streams; stream < sdp->streams + sdp->count; stream++)
        if (!stream->second.address.length)
            stream->second.address = stream->end.address;
}
