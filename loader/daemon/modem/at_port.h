/* Commands and replies on a modem's AT port (TS 27.007). Calls wait, each for a bounded time. */
#pragma once

#include "base/text.h"

struct at_port {
    const char *path;
    int fd;
    int stop; /* when this descriptor is readable, calls end with -ECANCELED; or -1 */
    byte_list input;
    bool is_overlong; /* the input is the end of a line that is too long */
    bool echoed;      /* the last command came back */
    bool restarted;   /* the modem has announced a start. The caller clears it. */
    bool has_news;    /* a line came by itself. The caller clears it. */
};

/* Opens the port, and waits until the modem answers. Call at_close() in any case. */
int at_open(struct at_port *port, const char *path, int stop, struct error *error);
void at_close(struct at_port *port);

/*
 * Adds to `lines`, which may be NULL, what follows `prefix` in each line of the reply that has it.
 * -EPROTO means that the modem refused. After any other failure the port must be opened again.
 */
int at_command(struct at_port *port, const char *command, const char *prefix, text_list *lines,
               struct error *error);

/* Reads what the modem says by itself. */
int at_listen(struct at_port *port, struct error *error);
