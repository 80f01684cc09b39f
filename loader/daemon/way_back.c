#include "loader/daemon/way_back.h"

#include <netinet/in.h> /* with musl, before any header of Linux */

#include <linux/if_packet.h>
#include <string.h>
#include <sys/socket.h>

#define MAC_SIZE 6

bool return_path_of(const struct ring_record *record, struct return_path *path)
{
    size_t size = record->link_size;
    size_t tag = record->hidden_tag[0] ? sizeof(record->hidden_tag) : 0;
    size_t to = record->fate == FATE_HELD ? 0 : MAC_SIZE;

    *path = (struct return_path){.link = (int)record->interface};
    if (!size)
        return true;
    if (size < ETHERNET_SIZE || size + tag > sizeof(path->header) || size > record->length)
        return false;
    memcpy(path->header, record->bytes + to, MAC_SIZE);
    memcpy(path->header + MAC_SIZE, record->bytes + MAC_SIZE - to, MAC_SIZE);
    memcpy(path->header + ETHERNET_TYPE, record->hidden_tag, tag);
    memcpy(path->header + ETHERNET_TYPE + tag, record->bytes + ETHERNET_TYPE, size - ETHERNET_TYPE);
    path->header_size = (uint8_t)(size + tag);
    return true;
}

/* With no protocol it receives nothing, so the kernel clones no packet for it. */
int way_back_open(struct way_back *way, const struct gate *gate, struct error *error)
{
    uint32_t priority = lasting_maps_own_priority(&gate->instance.maps) + PRIORITY_TURN_BACK;
    AUTO_CLOSE int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority)) < 0)
        return fail_errno(error, "blocked DNS gets no answer: cannot open a packet socket");
    *way = (struct way_back){gate, descriptor_take(&fd)};
    return 0;
}

/* Where the gate is at ingress, the way to the hosts is simply out of the interface. */
void way_back_send(const struct way_back *way, const struct return_path *path,
                   const byte_list *packet)
{
    const struct attachment *attachment =
        way->gate ? gate_find_attachment(way->gate, path->link) : NULL;
    CLEANUP(byte_list_free) byte_list frame = {0};

    if (!attachment || !attachment->hook || attachment->link.is_tunnel || !packet->count)
        return;
    byte_list_add(&frame, path->header, path->header_size);
    byte_list_add(&frame, packet->at, packet->count);
    if (attachment->entry->job == JOB_EGRESS)
        ((uint8_t *)frame.at)[path->header_size] ^= TURN_BACK_DISGUISE;

    uint32_t type = path->header_size ? load_be16(path->header + ETHERNET_TYPE)
                                      : type_of_raw_ip((uint8_t)packet->at[0]);
    struct sockaddr_ll to = {
        .sll_family = AF_PACKET, .sll_protocol = htons((uint16_t)type), .sll_ifindex = path->link};

    sendto(way->socket, frame.at, frame.count, 0, (struct sockaddr *)&to, sizeof(to));
}

void way_back_close(struct way_back *way)
{
    if (way->gate)
        descriptor_release(&way->socket);
    way->gate = NULL;
}
