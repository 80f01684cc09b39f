#include "loader/offline/probe.h"

#include <string.h>

#include "bpf/wire.h"
#include "loader/datapath/engine.h"
#include "loader/tables/ruleset.h"
#include "policy/host.h"

static void add_query(byte_list *bytes, const char *name)
{
    byte_list_add_number(bytes, 0x0000010000010000, 8); /* one question, with recursion */
    byte_list_add_number(bytes, 0, 4);
    for (size_t size; *name; name += size + (name[size] == '.')) {
        size = strcspn(name, ".");
        byte_list_add_number(bytes, size, 1);
        byte_list_add(bytes, name, size);
    }
    byte_list_add_number(bytes, 0x0000010001, 5);
}

void probe_build_frame(const struct probe *probe, const byte_list *payload, byte_list *frame)
{
    static const char rest_of_tcp[TCP_SIZE - UDP_SIZE] = {[TCP_DATA_OFFSET - UDP_SIZE] = 0x50};
    bool ipv6 = probe->remote.ipv6;
    uint64_t size = UDP_SIZE + (payload ? payload->count : sizeof(rest_of_tcp));

    byte_list_add(frame, (char[ETHERNET_TYPE]){0}, ETHERNET_TYPE);
    byte_list_add_number(frame, ipv6 ? TYPE_IPV6 : TYPE_IPV4, 2);
    if (ipv6) {
        byte_list_add_number(frame, 6ULL << 60 | size << 16 | probe->protocol << 8 | 64, 8);
    } else {
        byte_list_add_number(frame, 0x45ULL << 56 | (IPV4_SIZE + size) << 32, 8);
        byte_list_add_number(frame, 64 << 24 | probe->protocol << 16, 4);
    }
    byte_list_add(frame, probe->local.bytes, ipv6 ? 16 : 4);
    byte_list_add(frame, probe->remote.bytes, ipv6 ? 16 : 4);
    if (protocol_has_ports(probe->protocol))
        byte_list_add_number(
            frame, (uint64_t)probe->local_port << 48 | (uint64_t)probe->port << 32 | size << 16, 8);
    else
        byte_list_add_number(frame, (ipv6 ? 128ULL : 8ULL) << 56, 8); /* for ICMP, a ping */
    byte_list_add(frame, payload ? payload->at : rest_of_tcp, size - UDP_SIZE);
}

int probe_judge(struct tables *tables, const struct interface *interface, uint32_t list,
                const struct probe *probe, const char *query, struct error *error)
{
    struct gate_config config = tables_config(tables, interface);
    CLEANUP(engine_close) struct engine engine = {0};
    CLEANUP(byte_list_free) byte_list payload = {0};
    CLEANUP(byte_list_free) byte_list frame = {0};

    TRY(engine_open(&engine, ENGINE_NATIVE, tables, &config, error));
    block_set_word(engine.head, interface->word, list);
    vec_each (host, &tables->hosts)
        if (probe->host && host_matches(host->pattern, probe->host))
            learned_add_address(&engine.learned, &probe->remote, host->lines[probe->remote.ipv6],
                                false);
    if (query)
        add_query(&payload, query);
    probe_build_frame(probe, query ? &payload : NULL, &frame);
    return engine_judge(&engine,
                        &(struct native_frame){(uint8_t *)frame.at, (uint32_t)frame.count,
                                               (uint32_t)frame.count, probe->mark},
                        0, error);
}
