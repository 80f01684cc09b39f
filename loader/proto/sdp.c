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

/* What a c= line gives. All zeros, which is how old phones hold, is said but is no address. */
struct connection {
    struct prefix address;
    uint64_t host;
    bool is_said;
};

static struct connection read_address(const char *text)
{
    static const uint8_t zeros[16];
    static const struct prefix mapped = {{[10] = 0xff, 0xff}, 96, true}; /* RFC 4291 2.5.5.2 */
    struct connection connection = {.is_said = true};
    struct error ignored;

    text += *text == '[';

    AUTO_FREE char *alone = memory_copy(text, strcspn(text, "/]"));
    size_t size = strlen(alone);
    struct prefix address;

    if (prefix_parse(alone, &address, &ignored) < 0) {
        text_lower(alone);
        connection.is_said = strpbrk(alone, "abcdefghijklmnopqrstuvwxyz") && !strchr(alone, ':');
        if (connection.is_said)
            connection.host = text_fingerprint(alone, size - (alone[size - 1] == '.'));
        return connection;
    }
    if (prefix_contains(&mapped, &address))
        address = prefix_of_address(address.bytes + 12, false);
    if (memcmp(address.bytes, zeros, sizeof(zeros)) != 0)
        connection.address = address;
    return connection;
}

/* IN IP4 ADDRESS */
static struct connection read_connection(char **rest)
{
    word(rest);
    word(rest);
    return read_address(word(rest));
}

static bool is_at(const struct endpoint *end, const struct media_candidate *candidate)
{
    return end->port == candidate->end.port && prefix_same(&end->address, &candidate->end.address);
}

static void add_candidate(struct sdp *sdp, struct sdp_notes *notes,
                          struct media_candidate candidate)
{
    for (size_t i = 0; i < sdp->candidate_count; i++)
        if (is_at(&sdp->candidates[i].end, &candidate) &&
            sdp->candidates[i].stream == candidate.stream &&
            sdp->candidates[i].protocol == candidate.protocol)
            return;
    if (sdp->candidate_count == SDP_MAX_CANDIDATES)
        notes->faults |= 1U << SDP_FAULT_CANDIDATES;
    else
        sdp->candidates[sdp->candidate_count++] = candidate;
}

/* FOUNDATION COMPONENT TRANSPORT PRIORITY ADDRESS PORT. An active TCP one takes no connection. */
static void read_candidate(char *rest, struct sdp *sdp, struct sdp_notes *notes)
{
    struct media_candidate candidate = {.stream = sdp->count - 1};

    word(&rest);
    word(&rest);
    candidate.protocol = text_starts_with(word(&rest), "TCP") ? PROTO_TCP : PROTO_UDP;
    word(&rest);
    candidate.end.address = read_address(word(&rest)).address;
    candidate.end.port = read_port(word(&rest));
    if (candidate.end.address.length && candidate.end.port &&
        !(rest && strcasestr(rest, "tcptype active")))
        add_candidate(sdp, notes, candidate);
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
        stream->second = (struct endpoint){read_connection(&rest).address, read_port(value)};
    if (text_same(name, "path") && stream->protocol == PROTO_TCP)
        read_path(value, stream);
    if (text_same(name, "setup"))
        stream->setup = text_same(value, "active")    ? SETUP_ACTIVE
                        : text_same(value, "passive") ? SETUP_PASSIVE
                                                      : SETUP_EITHER;
}

/* A stream has its own connection or the session's. That may come late, and look like another's. */
static void place_streams(const struct connection *connections, struct sdp *sdp,
                          struct sdp_notes *notes)
{
    const struct connection *common = connections;

    while (!common->is_said && common < connections + sdp->count)
        common++;
    for (size_t i = 0; i < sdp->count; i++) {
        const struct connection *connection =
            connections[i + 1].is_said ? &connections[i + 1] : common;
        struct stream *stream = &sdp->streams[i];

        stream->end.address = connection->address;
        if (!stream->second.address.length)
            stream->second.address = connection->address;
        if (stream->end.port)
            notes->hosts[i] = connection->host;
        if (stream->end.port && !connection->is_said)
            notes->faults |= 1U << SDP_FAULT_ADDRESS;
    }
    if (!sdp->count)
        notes->faults |= 1U << SDP_FAULT_NO_STREAMS;
}

void sdp_decode(struct reader bytes, struct sdp *sdp, struct sdp_notes *notes)
{
    struct connection connections[1 + SDP_MAX_STREAMS] = {0}; /* the session's comes first */
    struct stream session = {0};
    struct stream *stream = &session;

    memset(sdp, 0, sizeof(*sdp));
    for (struct reader line; reader_line(&bytes, &line);) {
        char type = (char)reader_u8(&line);
        AUTO_FREE char *value =
            strchr("mca", type) && reader_u8(&line) == '=' ? reader_text(line) : NULL;
        char *rest = value;

        if (!value)
            continue;
        if (type == 'm' && sdp->count == SDP_MAX_STREAMS) {
            notes->faults |= 1U << SDP_FAULT_STREAMS;
            break;
        }
        if (type == 'm') {
            stream = &sdp->streams[sdp->count++];
            stream->setup = session.setup;
            read_media(rest, stream);
        } else if (type == 'c') {
            connections[sdp->count] = read_connection(&rest);
        } else if (sdp->count && text_starts_with(rest, "candidate:")) {
            read_candidate(rest, sdp, notes);
        } else {
            read_attribute(rest, stream);
        }
    }
    place_streams(connections, sdp, notes);
}

void sdp_add_address(struct sdp *sdp, struct sdp_notes *notes, uint8_t index,
                     const struct prefix *address)
{
    struct stream *stream = &sdp->streams[index];

    if (!stream->end.address.length) {
        stream->end.address = *address;
        if (!stream->second.address.length)
            stream->second.address = *address;
        return;
    }
    add_candidate(sdp, notes,
                  (struct media_candidate){{*address, stream->end.port}, index, stream->protocol});
    if (stream->second.port && prefix_same(&stream->second.address, &stream->end.address))
        add_candidate(
            sdp, notes,
            (struct media_candidate){{*address, stream->second.port}, index, stream->protocol});
}

bool sdp_has(const struct sdp *sdp, enum media_kind kind)
{
    for (size_t i = 0; i < sdp->count; i++)
        if (sdp->streams[i].kind == kind && sdp->streams[i].end.port)
            return true;
    return false;
}
