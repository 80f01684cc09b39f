#include "loader/daemon/dns/local_dns.h"

#include <inttypes.h>

#include "loader/proto/packet_writer.h"

bool local_dns_start(struct local_dns *dns, struct core *core, const struct gate *gate,
                     const struct resolver_links *links)
{
    *dns = (struct local_dns){.questions = {.core = core, .gate = gate, .links = links}};
    tcp_relay_start(&dns->relay, &dns->questions, &dns->way);
    return !core->role->has_sessions && !gate->instance.audit &&
           way_back_open(&dns->way, gate, &dns->failure) == 0;
}

static void pass_on(const struct local_dns *dns, const struct return_path *path,
                    struct reader bytes)
{
    CLEANUP(byte_list_free) byte_list packet = {0};

    byte_list_add(&packet, bytes.at, bytes.left);
    packet_finish_checksum((uint8_t *)packet.at, packet.count);
    way_back_send(&dns->way, path, &packet);
}

static void refuse(struct local_dns *dns, const struct return_path *path,
                   const struct datagram *datagram, struct reader message)
{
    CLEANUP(byte_list_free) byte_list reply = {0};
    CLEANUP(byte_list_free) byte_list packet = {0};

    if (!question_refuse(&dns->questions, path->link, &datagram->to.address, message, &reply))
        return;
    packet_write_udp(&datagram->to, &datagram->from, reader_of(reply.at, reply.count), &packet);
    way_back_send(&dns->way, path, &packet);
}

void local_dns_take(struct local_dns *dns, const struct ring_record *record)
{
    struct datagram datagram = {.payload = reader_of(record->bytes, record->length)};
    struct return_path path;

    if (!dns->way.gate || !return_path_of(record, &path))
        return;
    reader_take(&datagram.payload, record->link_size);
    if (record->fate == FATE_HELD) {
        pass_on(dns, &path, datagram.payload);
        return;
    }
    if (!datagram_open_ip(&datagram) || datagram_is_fragment(&datagram))
        return;
    if (datagram.protocol == PROTO_TCP) {
        tcp_relay_take(&dns->relay, &path, &datagram);
        return;
    }
    if (!datagram_open_udp(&datagram))
        return;
    for (struct reader rest = datagram.payload; rest.left;) {
        size_t size = record->segment_size;

        refuse(dns, &path, &datagram,
               reader_part(&rest, size && size < rest.left ? size : rest.left));
    }
}

void local_dns_warn(const struct local_dns *dns, struct expiry *expiry, text_list *warnings)
{
    const struct stray_questions *unlisted = &dns->questions.unlisted;
    const struct stray_questions *iterative = &dns->questions.iterative;

    if (dns->failure.message[0])
        text_list_add(warnings, "%s", dns->failure.message);
    if (count_is_recent(expiry, &dns->questions.unrelayed))
        text_list_add(warnings,
                      "%" PRIu64
                      " questions over TCP got no answer, since the daemon's own connection failed "
                      "(this host itself needs a route to each of \"dns: servers\")",
                      dns->questions.unrelayed);
    if (count_is_recent(expiry, &unlisted->count))
        text_list_add(
            warnings,
            "%" PRIu64 " questions for exempt names were refused, because they went to a "
            "resolver that is not listed, such as %s (add it to \"dns: servers\", or have "
            "the clients use one of those)",
            unlisted->count, prefix_format(&unlisted->server).text);
    if (count_is_recent(expiry, &iterative->count))
        text_list_add(warnings,
                      "%" PRIu64 " questions came from a resolver that recurses by itself, and so "
                      "finds no exempt name; the last went to %s (make it forward to one of \"dns: "
                      "servers\")",
                      iterative->count, prefix_format(&iterative->server).text);
}

void local_dns_stop(struct local_dns *dns)
{
    tcp_relay_stop(&dns->relay);
    way_back_close(&dns->way);
}
