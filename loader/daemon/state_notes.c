#include "loader/daemon/state_notes.h"

#include <net/ethernet.h>
#include <netinet/ether.h>
#include <string.h>

#include "base/json.h"
#include "policy/learned_config.h"

#define MAC_TEXT_SIZE sizeof("00:00:00:00:00:00")

static json_t *device_to_json(const struct known_device *device)
{
    char mac[MAC_TEXT_SIZE];
    struct ether_addr address;

    memcpy(&address, device->mac, sizeof(address));
    return json_pack("{so so so ss sb}", "name", json_text(device->name), "place",
                     json_text(device->place), "kind", json_text(device->kind), "mac",
                     ether_ntoa_r(&address, mac), "cellular", device->is_cellular);
}

void state_notes_to_json(const struct state_notes *notes, json_t *root)
{
    json_t *interfaces = json_array();
    json_t *servers = json_array();
    json_t *devices = json_array();
    json_t *aliases = json_array();

    vec_each (entry, &notes->terms.entries)
        json_array_append_new(interfaces, json_pack("{so sb}", "name", json_text(entry->name),
                                                    "held", entry->is_held));
    vec_each (server, &notes->terms.servers)
        json_array_append_new(servers, json_string(prefix_format(server).text));
    vec_each (device, &notes->devices.all)
        json_array_append_new(devices, device_to_json(device));
    vec_each (alias, &notes->terms.aliases)
        json_array_append_new(aliases, json_pack("{so so}", "name", json_text(alias->name), "as",
                                                 json_text(alias->judged_as)));
    json_object_update_new(root, json_pack("{so so so so ss*}", "interfaces", interfaces, "aliases",
                                           aliases, "emergency_servers", servers, "devices",
                                           devices, "announced", notes->announced));
}

static bool copy_member(const json_t *object, const char *key, char *to, size_t capacity)
{
    const char *text = json_member(object, key);

    if (strlen(text) < capacity)
        memcpy(to, text, strlen(text) + 1);
    return strlen(text) < capacity;
}

static bool read_device(const json_t *object, struct devices *devices)
{
    struct known_device device = {.is_cellular = json_is_true(json_object_get(object, "cellular"))};
    struct ether_addr address;

    if (devices->all.count == DEVICES_MAX ||
        !copy_member(object, "name", device.name, sizeof(device.name)) ||
        !copy_member(object, "place", device.place, sizeof(device.place)) ||
        !copy_member(object, "kind", device.kind, sizeof(device.kind)) ||
        !ether_aton_r(json_member(object, "mac"), &address))
        return false;
    memcpy(device.mac, &address, sizeof(device.mac));
    vec_push(&devices->all, device);
    return true;
}

bool state_notes_from_json(const json_t *root, struct state_notes *notes)
{
    struct backstop_terms *terms = &notes->terms;
    const char *announced = json_string_value(json_object_get(root, "announced"));

    json_each (entry, root, "interfaces") {
        if (!*json_member(entry, "name") ||
            terms->entries.count == POLICY_MAX_INTERFACES + 2 * MODEM_LIMIT * LEARNED_MAX_BEARERS)
            return false;
        vec_push(&terms->entries,
                 (struct backstop_entry){text_copy(json_member(entry, "name")),
                                         json_is_true(json_object_get(entry, "held"))});
    }
    json_each (text, root, "emergency_servers") {
        struct prefix server;
        struct error ignored;

        if (!json_is_string(text) || terms->servers.count == BACKSTOP_MAX_SERVERS ||
            prefix_parse(json_string_value(text), &server, &ignored) < 0)
            return false;
        vec_push(&terms->servers, server);
    }
    json_each (object, root, "aliases") {
        struct backstop_alias alias = {0};

        if (terms->aliases.count == BACKSTOP_MAX_ALIASES ||
            !copy_member(object, "name", alias.name, sizeof(alias.name)) ||
            !copy_member(object, "as", alias.judged_as, sizeof(alias.judged_as)))
            return false;
        vec_push(&terms->aliases, alias);
    }
    json_each (device, root, "devices")
        if (!read_device(device, &notes->devices))
            return false;
    notes->announced = announced ? text_copy(announced) : NULL;
    return true;
}

void state_notes_free(struct state_notes *notes)
{
    backstop_terms_free(&notes->terms);
    devices_free(&notes->devices);
    memory_release(&notes->announced);
}
