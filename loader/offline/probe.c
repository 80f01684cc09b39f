#include "loader/offline/probe.h"

#include <string.h>

#include "bpf/wire.h"
#include "loader/tables/ruleset.h"
#include "policy/host.h"
#include "policy/lan.h"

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

struct prefix probe_address_of_host(bool ipv6)
{
    return ipv6 ? prefix_of_address((uint8_t[16]){1, [15] = 1}, true)
                : prefix_of_address((uint8_t[4]){240, 0, 0, 1}, false);
}

int prober_open(struct prober *prober, const struct policy *policy, struct tables *tables,
                const char *host, struct error *error)
{
    const struct prefix addresses[] = {probe_address_of_host(false), probe_address_of_host(true)};
    struct gate_config config = tables_config(tables, &(struct interface){0});

    prober->policy = policy;
    prober->tables = tables;
    TRY(engine_open(&prober->engine, ENGINE_NATIVE, tables, &config, error));
    vec_each (known, &tables->hosts)
        for (size_t i = 0; i < COUNT_OF(addresses); i++)
            if (host && host_matches(known->pattern, host))
                learned_add_address(&prober->engine.learned, &addresses[i],
                                    known->lines[addresses[i].ipv6], false);
    return 0;
}

void prober_close(struct prober *prober)
{
    engine_close(&prober->engine);
}

int prober_judge(struct prober *prober, const struct probe_case *packet, struct error *error)
{
    const struct probe *probe = &packet->probe;
    const struct lan *lan = &prober->policy->lan;
    struct gate_config config = tables_config(prober->tables, &packet->interface);
    CLEANUP(byte_list_free) byte_list payload = {0};
    CLEANUP(byte_list_free) byte_list frame = {0};
    uint32_t mark = probe->mark;

    if (lan_is_named(lan))
        mark = (mark & ~LAN_BITS) | lan_mark(lan, &probe->local, probe->arrival);
    engine_configure(&prober->engine, &config);
    block_set_word(prober->engine.head, packet->interface.word, packet->list);
    if (packet->query)
        add_query(&payload, packet->query);
    probe_build_frame(probe, packet->query ? &payload : NULL, &frame);
    return engine_judge(&prober->engine,
                        &(struct native_frame){(uint8_t *)frame.at, (uint32_t)frame.count,
                                               (uint32_t)frame.count, mark},
                        0, error);
}
