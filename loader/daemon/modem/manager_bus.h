/* Calls to ModemManager over the system's D-Bus. Each waits for a bounded time, and never starts
 * it. */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "policy/learned_config.h"

#define MANAGER "org.freedesktop.ModemManager1"
#define MANAGER_LEFT_OUT \
    "this dataoff was built without ModemManager (build it with MODEMMANAGER=1)"

struct manager_bus {
    struct sd_bus *bus;
    struct error error; /* of the last call that failed */
};

/* Connects, unless it is connected. */
int manager_connect(struct manager_bus *manager);
void manager_close(struct manager_bus *manager);

/* Reads the signals that have come, and returns whether there were any. */
bool manager_take_signals(struct manager_bus *manager);

/* It is readable when a signal comes; or -1. */
int manager_descriptor(const struct manager_bus *manager);

/* Adds the paths of the modems. */
int manager_list_modems(struct manager_bus *manager, text_list *paths);

/* An object's property. `interface` is what follows MANAGER. It is -ENOENT if the object lacks
 * that. */
struct manager_property {
    const char *path;
    const char *interface;
    const char *name;
};

/* Adds a text or a path, or all of an array of them. */
int manager_get_texts(struct manager_bus *manager, struct manager_property property,
                      text_list *texts);

/* Of a number or a flag. */
int manager_get_number(struct manager_bus *manager, struct manager_property property,
                       uint32_t *number);

/* Adds the texts of a dictionary whose keys fit a glob. */
int manager_get_members(struct manager_bus *manager, struct manager_property property,
                        const char *keys, text_list *texts);

/* Adds the names of a modem's ports: its network interfaces, and the others. */
int manager_get_ports(struct manager_bus *manager, const char *modem, text_list *networks,
                      text_list *others);

/* Where a modem's hardware is, which a reset does not change; or the end of that, if it is long. */
int manager_get_device(struct manager_bus *manager, const char *modem,
                       char device[MODEM_DEVICE_SIZE]);

/* As an at_sender. It is -EACCES where ModemManager does not allow Modem.Command. */
int manager_command(struct manager_bus *manager, const char *modem, const char *command,
                    const char *prefix, text_list *lines, struct error *error);

/* Gives one command to the modem that has this device. */
int manager_tell_device(const char *device, const char *command, struct error *error);
