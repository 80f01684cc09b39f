/* What a LAN host sends to port 53, and a held answer: the readers behind the daemon's replies. */
#include <string.h>

#include "bpf/wire.h"
#include "loader/proto/dns.h"
#include "loader/proto/dns_refusal.h"
#include "loader/proto/packet_writer.h"
#include "loader/proto/tcp_server.h"
#include "tests/fuzz/rig.h"

/* A refusal is an answer to the same question, and teaches nothing. */
bool take_question(const byte_list *input)
{
    AUTO_FREE uint8_t *exact = exact_copy(reader_of(input->at, input->count));
    CLEANUP(byte_list_free) byte_list reply = {0};
    struct dns_question question;
    struct dns_message decoded;

    if (!dns_read_question(reader_of(exact, input->count), &question))
        return false;
    dns_write_refusal(&question, DNS_NO_SUCH_NAME, &reply);
    REQUIRE(reply.count <= 512 && memcmp(reply.at, exact, sizeof(question.id)) == 0);
    if (dns_decode(reader_of(reply.at, reply.count), &decoded))
        REQUIRE(decoded.is_answer && !decoded.count && !decoded.alias_count);
    return true;
}

bool take_held_packet(const byte_list *input)
{
    AUTO_FREE uint8_t *exact = exact_copy(reader_of(input->at, input->count));
    size_t changed = 0;

    packet_finish_checksum(exact, input->count);
    for (size_t i = 0; i < input->count; i++)
        changed += exact[i] != (uint8_t)input->at[i];
    REQUIRE(changed <= sizeof(uint16_t));
    return true;
}

/* The input is segments, each after its length. The server echoes, and an empty one is a timeout.
 */
bool take_tcp_segments(const byte_list *text)
{
    CLEANUP(tcp_server_free) struct tcp_server server;
    struct reader input = reader_of(text->at, text->count);
    struct tcp_segment segment;
    size_t echoed = 0;

    tcp_server_open(&server, &(struct tcp_segment){0}, 0);
    while (input.left && !server.is_over) {
        struct datagram datagram = {.payload = reader_part(&input, reader_u16(&input))};

        if (datagram_open_tcp(&datagram, &segment))
            tcp_server_take(&server, &segment, datagram.payload);
        else
            tcp_server_time_out(&server);
        byte_list_add(&server.unacknowledged, server.received.at, server.received.count);
        echoed += server.received.count;
        server.received.count = 0;
        server.is_finishing = server.has_peer_finished;
        for (struct reader payload; tcp_server_next(&server, &segment, &payload);)
            REQUIRE(segment.sequence + payload.left <= echoed + 2);
        REQUIRE(server.expected == 1 + echoed + server.has_peer_finished);
    }
    return echoed;
}
