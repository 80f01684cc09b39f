#include "loader/daemon/way_back.h"

#include <netinet/in.h> /* with musl, before any header of Linux */

#include <linux/if_packet.h>
#include <string.h>
#include <sys/socket.h>

#define MAC_SIZE 6

static bool path_of(int link, struct reader header, const uint16_t hidden_tag[2], bool is_reply,
                    struct return_path *path)
{
    size_t size = header.left;
    size_t tag = hidden_tag[0] ? VLAN_SIZE : 0;
    size_t to = is_reply ? MAC_SIZE : 0;

    *path = (struct return_path){.link = link};
    if (!size)
        return true;
    if (size < ETHERNET_SIZE || size + tag > sizeof(path->header))
        return false;
    memcpy(path->header, header.at + to, MAC_SIZE);
    memcpy(path->header + MAC_SIZE, header.at + MAC_SIZE - to, MAC_SIZE);
    memcpy(path->header + ETHERNET_TYPE, hidden_tag, tag);
    memcpy(path->header + ETHERNET_TYPE + tag, header.at + ETHERNET_TYPE, size - ETHERNET_TYPE);
    path->header_size = (uint8_t)(size + tag);
    return true;
}

bool return_path_of(const struct ring_record *record, struct return_path *path)
{
    return record->link_size <= record->length &&
           path_of((int)record->interface, reader_of(record->bytes, record->link_size),
                   record->hidden_tag, record->fate != FATE_HELD, path);
}

bool return_path_of_sample(const struct sample *sample, size_t link_size, struct return_path *path)
{
    return path_of((int)sample->interface, reader_of(sample->bytes, link_size), sample->hidden_tag,
                   true, path);
}

/* With no protocol it receives nothing, so the kernel clones no packet for it. */
int way_back_open(struct way_back *way, const struct gate *gate, struct error *error)
{
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (fd < 0)
        return fail_errno(error,
                          "nothing that is blocked gets an answer: cannot open a packet socket");
    *way = (struct way_back){gate, fd};
    return 0;
}

/* `purpose` is what the gate on egress is to do with it, or 0 if it meets none. */
static void transmit(const struct way_back *way, const struct return_path *path,
                     const byte_list *packet, uint32_t purpose)
{
    uint32_t priority = lasting_maps_own_priority(&way->gate->instance.maps) +
                        (purpose ? purpose : PRIORITY_TURN_BACK);
    CLEANUP(byte_list_free) byte_list frame = {0};

    byte_list_add(&frame, path->header, path->header_size);
    byte_list_add(&frame, packet->at, packet->count);
    if (purpose)
        ((uint8_t *)frame.at)[path->header_size] ^= TURN_BACK_DISGUISE;

    uint32_t type = path->header_size ? load_be16(path->header + ETHERNET_TYPE)
                                      : type_of_raw_ip((uint8_t)packet->at[0]);
    struct sockaddr_ll to = {
        .sll_family = AF_PACKET, .sll_protocol = htons((uint16_t)type), .sll_ifindex = path->link};

    if (setsockopt(way->socket, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority)) == 0)
        sendto(way->socket, frame.at, frame.count, 0, (struct sockaddr *)&to, sizeof(to));
}

static const struct attachment *usable_gate(const struct way_back *way, int link)
{
    const struct attachment *attachment = gate_find_attachment(way->gate, link);

    return attachment && attachment->hook && !attachment->link.is_tunnel ? attachment : NULL;
}

/* Where a packet was dropped at ingress, the way to the hosts is simply out of the interface. */
void way_back_send(const struct way_back *way, const struct return_path *path,
                   const byte_list *packet)
{
    if (!way->gate || !packet->count)
        return;

    const struct attachment *attachment = usable_gate(way, path->link);

    if (attachment || by_index_find(&way->gate->early_drops, path->link))
        transmit(way, path, packet,
                 attachment && attachment->entry->job == JOB_EGRESS ? PRIORITY_TURN_BACK : 0);
}

void way_back_hang_up(const struct way_back *way, const struct return_path *path,
                      const byte_list *packet)
{
    if (way->gate && usable_gate(way, path->link))
        transmit(way, path, packet, PRIORITY_HANG_UP);
}

void way_back_close(struct way_back *way)
{
    if (way->gate)
        descriptor_release(&way->socket);
    way->gate = NULL;
}
