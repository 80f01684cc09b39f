/* A modem's AT port: a terminal, another character device such as /dev/wwan0at0, or a socket. */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "loader/daemon/modem/port_lock.h"

struct at_port {
    struct at_channel channel; /* it lasts when the port is opened again */
    const char *path;
    int fd;
    int stop; /* when this descriptor is readable, calls end with -ECANCELED; or -1 */
    struct port_lock lock;
    byte_list input;
    bool is_overlong; /* the input is the end of a line that is too long */
    bool echoed;      /* the last command came back */
    bool restarted;   /* the modem has announced a start. The caller clears it. */
    bool has_news;    /* a line came by itself. The caller clears it. */
};

/* It must not move afterwards. */
void at_port_init(struct at_port *port, const char *path, int stop);

/* Locks the port, and waits until the modem answers. A `speed` of 0 keeps the port's. Call
 * at_close() in any case. */
int at_open(struct at_port *port, uint32_t speed, struct error *error);
void at_close(struct at_port *port);

/* Reads what the modem says by itself. */
int at_listen(struct at_port *port, struct error *error);
