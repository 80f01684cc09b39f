#include "loader/daemon/modem/manager_bus.h"

#if WITH_MODEMMANAGER

#include <fnmatch.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define CALL_US 2000000
#define COMMAND_SECONDS 5U
#define PORT_TYPE_NET 2
#define AUTO_MESSAGE CLEANUP(sd_bus_message_unrefp) sd_bus_message

int manager_connect(struct manager_bus *manager)
{
    if (manager->bus && sd_bus_is_open(manager->bus) > 0)
        return 0;
    manager_close(manager);

    int result = sd_bus_open_system(&manager->bus);

    if (result >= 0)
        result = sd_bus_match_signal_async(manager->bus, NULL, MANAGER, NULL, NULL, NULL, NULL,
                                           NULL, NULL);
    return result < 0 ? fail(&manager->error, EIO, "cannot reach the system's D-Bus: %s",
                             strerror(-result))
                      : 0;
}

void manager_close(struct manager_bus *manager)
{
    manager->bus = sd_bus_close_unref(manager->bus);
}

bool manager_take_signals(struct manager_bus *manager)
{
    bool any = false;

    while (manager->bus && sd_bus_process(manager->bus, NULL) > 0)
        any = true;
    return any;
}

int manager_descriptor(const struct manager_bus *manager)
{
    return manager->bus ? sd_bus_get_fd(manager->bus) : -1;
}

/* The arguments follow their types. */
static int call(struct manager_bus *manager, struct manager_property method, uint64_t wait_us,
                sd_bus_error *fault, sd_bus_message **reply, const char *types, ...)
{
    AUTO_MESSAGE *request = NULL;
    va_list arguments;
    int result = sd_bus_message_new_method_call(manager->bus, &request, MANAGER, method.path,
                                                method.interface, method.name);

    va_start(arguments, types);
    if (result >= 0)
        result = sd_bus_message_appendv(request, types, arguments);
    va_end(arguments);
    if (result >= 0)
        result = sd_bus_message_set_auto_start(request, false);
    return result < 0 ? sd_bus_error_set_errno(fault, result)
                      : sd_bus_call(manager->bus, request, wait_us, fault, reply);
}

int manager_list_modems(struct manager_bus *manager, text_list *paths)
{
    const struct manager_property method = {"/org/freedesktop/ModemManager1",
                                            "org.freedesktop.DBus.ObjectManager",
                                            "GetManagedObjects"};
    CLEANUP(sd_bus_error_free) sd_bus_error fault = SD_BUS_ERROR_NULL;
    AUTO_MESSAGE *reply = NULL;
    const char *path;

    if (call(manager, method, CALL_US, &fault, &reply, "") < 0)
        return fail(&manager->error, EIO, "ModemManager: cannot get its modems: %s", fault.message);
    sd_bus_message_enter_container(reply, 'a', "{oa{sa{sv}}}");
    while (sd_bus_message_enter_container(reply, 'e', "oa{sa{sv}}") > 0 &&
           sd_bus_message_read(reply, "o", &path) > 0) {
        if (strstr(path, "/Modem/"))
            vec_push(paths, text_copy(path));
        sd_bus_message_skip(reply, "a{sa{sv}}");
        sd_bus_message_exit_container(reply);
    }
    return 0;
}

/* Gets the property, and enters its value. */
static int get(struct manager_bus *manager, struct manager_property property,
               sd_bus_message **reply)
{
    CLEANUP(sd_bus_error_free) sd_bus_error fault = SD_BUS_ERROR_NULL;
    AUTO_FREE char *interface = text_format(MANAGER "%s", property.interface);

    if (call(manager,
             (struct manager_property){property.path, "org.freedesktop.DBus.Properties", "Get"},
             CALL_US, &fault, reply, "ss", interface, property.name) < 0)
        return fail(&manager->error,
                    strstr(fault.name, ".Unknown") ||
                            sd_bus_error_has_name(&fault, SD_BUS_ERROR_INVALID_ARGS)
                        ? ENOENT
                        : EIO,
                    "ModemManager: cannot get %s: %s", property.name,
                    fault.message ? fault.message : fault.name);
    sd_bus_message_enter_container(*reply, 'v', NULL);
    return 0;
}

int manager_get_texts(struct manager_bus *manager, struct manager_property property,
                      text_list *texts)
{
    AUTO_MESSAGE *reply = NULL;
    const char *text;
    char type = 0;

    TRY(get(manager, property, &reply));
    if (sd_bus_message_peek_type(reply, &type, NULL) > 0 && type == 'a')
        sd_bus_message_enter_container(reply, 'a', NULL);
    while (sd_bus_message_peek_type(reply, &type, NULL) > 0 && (type == 's' || type == 'o') &&
           sd_bus_message_read_basic(reply, type, &text) > 0)
        vec_push(texts, text_copy(text));
    return 0;
}

int manager_get_number(struct manager_bus *manager, struct manager_property property,
                       uint32_t *number)
{
    AUTO_MESSAGE *reply = NULL;
    char type = 0;

    *number = 0;
    TRY(get(manager, property, &reply));
    if (sd_bus_message_peek_type(reply, &type, NULL) > 0 && (type == 'u' || type == 'b'))
        sd_bus_message_read_basic(reply, type, number);
    return 0;
}

int manager_get_members(struct manager_bus *manager, struct manager_property property,
                        const char *keys, text_list *texts)
{
    AUTO_MESSAGE *reply = NULL;
    const char *key;
    const char *value;

    TRY(get(manager, property, &reply));
    sd_bus_message_enter_container(reply, 'a', "{sv}");
    while (sd_bus_message_enter_container(reply, 'e', "sv") > 0 &&
           sd_bus_message_read(reply, "s", &key) > 0) {
        if (fnmatch(keys, key, 0) == 0 && sd_bus_message_read(reply, "v", "s", &value) > 0)
            vec_push(texts, text_copy(value));
        else
            sd_bus_message_skip(reply, "v");
        sd_bus_message_exit_container(reply);
    }
    return 0;
}

int manager_get_ports(struct manager_bus *manager, const char *modem, text_list *networks,
                      text_list *others)
{
    AUTO_MESSAGE *reply = NULL;
    const char *port;
    uint32_t type;

    TRY(get(manager, (struct manager_property){modem, ".Modem", "Ports"}, &reply));
    sd_bus_message_enter_container(reply, 'a', "(su)");
    while (sd_bus_message_read(reply, "(su)", &port, &type) > 0)
        text_list_add(type == PORT_TYPE_NET ? networks : others, "%s", port);
    return 0;
}

int manager_get_device(struct manager_bus *manager, const char *modem,
                       char device[MODEM_DEVICE_SIZE])
{
    CLEANUP(text_list_free) text_list names = {0};

    TRY(manager_get_texts(manager, (struct manager_property){modem, ".Modem", "Device"}, &names));

    const char *name = names.count && *names.at[0] ? names.at[0] : modem;
    size_t size = strlen(name);

    strncpy(device, name + (size < MODEM_DEVICE_SIZE ? 0 : size - (MODEM_DEVICE_SIZE - 1)),
            MODEM_DEVICE_SIZE - 1);
    device[MODEM_DEVICE_SIZE - 1] = '\0';
    text_make_printable(device);
    return 0;
}

static int fail_command(const sd_bus_error *fault, const char *command, struct error *error)
{
    const char *why = fault->message ? fault->message : fault->name;

    if (strstr(fault->name, ".Unauthorized") || strstr(fault->name, ".AccessDenied") ||
        strstr(fault->name, ".Core.Unsupported") || strstr(fault->name, ".Core.NotFound") ||
        strstr(fault->name, ".UnknownMethod"))
        return fail(error, EACCES, "ModemManager does not pass AT commands on: %s", why);
    if (strstr(fault->name, "Timeout") || strstr(fault->name, ".NoReply"))
        return fail(error, ETIMEDOUT, "ModemManager: no answer to %s", command);
    return fail(error, EPROTO, "ModemManager: %s gave %.100s", command, why);
}

int manager_command(struct manager_bus *manager, const char *modem, const char *command,
                    const char *prefix, text_list *lines, struct error *error)
{
    CLEANUP(sd_bus_error_free) sd_bus_error fault = SD_BUS_ERROR_NULL;
    AUTO_MESSAGE *reply = NULL;
    const char *text = "";

    if (call(manager, (struct manager_property){modem, MANAGER ".Modem", "Command"},
             COMMAND_SECONDS * 1000000 + CALL_US, &fault, &reply, "su", command,
             COMMAND_SECONDS) < 0)
        return fail_command(&fault, command, error);
    sd_bus_message_read(reply, "s", &text);

    AUTO_FREE char *copy = text_copy(text);

    for (char *rest = copy, *line; lines && (line = strsep(&rest, "\r\n"));)
        if (*line && text_starts_with(line, prefix))
            text_list_add(lines, "%s", text_trim(line + strlen(prefix)));
    return 0;
}

int manager_tell_device(const char *device, const char *command, struct error *error)
{
    CLEANUP(manager_close) struct manager_bus manager = {0};
    CLEANUP(text_list_free) text_list modems = {0};

    if (manager_connect(&manager) < 0 || manager_list_modems(&manager, &modems) < 0)
        return fail(error, EIO, "%s", manager.error.message);
    vec_each (modem, &modems) {
        char name[MODEM_DEVICE_SIZE];

        if (manager_get_device(&manager, *modem, name) == 0 && strcmp(name, device) == 0)
            return manager_command(&manager, *modem, command, NULL, NULL, error);
    }
    return fail(error, ENODEV, "ModemManager has no modem at %s", device);
}

#else

int manager_tell_device(const char *device, const char *command, struct error *error)
{
    (void)device, (void)command;
    return fail(error, ENOTSUP, MANAGER_LEFT_OUT);
}

#endif
