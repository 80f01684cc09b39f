#include "loader/daemon/blocked/sampled_flow.h"

#include "bpf/wire.h"
#include "loader/proto/frame.h"
#include "loader/proto/tcp.h"

#define ICMP_IDENTIFIER 4
#define FIRST_EPHEMERAL_PORT 32768

bool sampled_flow_open(const struct sample *sample, struct sampled_flow *opened)
{
    const struct frame frame = {.data = sample->bytes, .captured = sample->captured};
    bool has_arrived = sample->code == SAMPLE_ARRIVED;

    *opened = (struct sampled_flow){.sample = sample,
                                    .packet = reader_of(sample->bytes, sample->captured)};
    if (!sample->raw_ip && !frame_ip(&frame, &opened->packet))
        return false;

    struct datagram datagram = {.payload = opened->packet};

    if (!datagram_open_ip(&datagram))
        return false;

    struct datagram whole = datagram;
    struct tcp_segment segment;

    opened->has_ports = datagram_open_ports(&datagram);
    if (datagram.protocol == PROTO_ICMP || datagram.protocol == PROTO_ICMPV6) {
        reader_take(&whole.payload, ICMP_IDENTIFIER);
        datagram.from.port = reader_u16(&whole.payload);
    } else if (datagram.protocol == PROTO_TCP && opened->has_ports &&
               datagram_open_tcp(&whole, &segment)) {
        opened->tcp_flags = segment.flags;
    }
    opened->flow =
        (struct tracked_flow){has_arrived ? datagram.to : datagram.from,
                              has_arrived ? datagram.from : datagram.to, datagram.protocol};

    /* Without conntrack, a flow from a low port to an ephemeral one is taken for a server's. */
    opened->host =
        (struct tracked_host){opened->flow.local.address,
                              opened->has_ports && opened->flow.local.port < FIRST_EPHEMERAL_PORT &&
                                  opened->flow.remote.port >= FIRST_EPHEMERAL_PORT};
    if (datagram.protocol == PROTO_UDP && opened->has_ports &&
        opened->flow.remote.port == PORT_DNS && reader_take(&whole.payload, UDP_SIZE))
        opened->dns = whole.payload;
    return true;
}
