#include "loader/listen/listener.h"

#include "bpf/wire.h"
#include "loader/wire/fragments.h"

void listener_init(struct listener *listener, struct names *names)
{
    *listener = (struct listener){.names = names, .fragments = fragments_new()};
    tcp_table_init(&listener->tcp);
}

void listener_free(struct listener *listener)
{
    cache_free(&listener->fragments);
    cache_free(&listener->tcp.connections);
}

/* Each message follows its length (RFC 1035 4.2.2). */
static void read_dns_stream(void *context, const struct datagram *datagram,
                            struct tcp_connection *connection, int side)
{
    struct listener *listener = context;
    byte_list *stream = &connection->streams[side].bytes;

    for (;;) {
        struct reader bytes = reader_of(stream->at, stream->count);
        struct reader message = reader_part(&bytes, reader_u16(&bytes));

        if (message.failed)
            return;
        names_overhear(listener->names, datagram, message);
        byte_list_drop_first(stream, stream->count - bytes.left);
    }
}

void listener_take_ip(struct listener *listener, struct datagram datagram)
{
    CLEANUP(byte_list_free) byte_list whole = {0};
    struct tcp_segment segment;

    if (!datagram_open_ip(&datagram) || (datagram_is_fragment(&datagram) &&
                                         !fragments_add(&listener->fragments, &datagram, &whole)))
        return;
    if (datagram.protocol == PROTO_UDP && datagram_open_udp(&datagram) &&
        datagram_has_port(&datagram, PORT_DNS))
        names_overhear(listener->names, &datagram, datagram.payload);
    if (datagram.protocol == PROTO_TCP && datagram_open_tcp(&datagram, &segment) &&
        datagram_has_port(&datagram, PORT_DNS))
        tcp_take(&listener->tcp, &datagram, &segment, read_dns_stream, listener);
}
