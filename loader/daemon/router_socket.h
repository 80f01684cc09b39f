/* A raw ICMPv6 socket for router advertisements. Unlike a packet socket, it costs other packets
 * nothing. */
#pragma once

#include "loader/datapath/links.h"
#include "loader/proto/datagram.h"

#define ROUTER_LARGEST 0x10000
#define ROUTER_MAX_LINKS 64

/* Returns the socket. -EAFNOSUPPORT means that the kernel has no IPv6. */
int router_socket_open(struct error *error);

/* Keeps other links' floods out of its queue. With more than ROUTER_MAX_LINKS, it takes all. */
void router_socket_choose(int socket, const int *links, size_t count);

/* False if nothing waits. `link` is the index of the one that it came by, or 0. */
bool router_socket_read(int socket, uint8_t buffer[ROUTER_LARGEST], struct datagram *datagram,
                        int *link);

/* Asks for an advertisement, unless the link has IPv4 and so needs no NAT64. It may wait. */
void router_solicit(const struct link *link);
