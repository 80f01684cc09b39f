#include "loader/daemon/learned_config_json.h"

#include <string.h>

#include "base/json.h"
#include "base/nat64.h"
#include "loader/proto/discovery.h"

static json_t *prefixes_to_json(const struct prefix *prefixes, size_t count)
{
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_string(prefix_format(&prefixes[i]).text));
    return array;
}

static json_t *servers_to_json(const struct server_set *set)
{
    return prefixes_to_json(set->at, set->count);
}

/* NULL if it has said nothing. */
static json_t *link_to_json(const struct link_config *link)
{
    if (!link->nat64.count && !link->dns.count)
        return NULL;
    return json_pack("{so so}", "nat64", prefixes_to_json(link->nat64.at, link->nat64.count), "dns",
                     prefixes_to_json(link->dns.at, link->dns.count));
}

/* NULL if they are not known. */
static json_t *numbers_to_json(const struct number_set *set)
{
    json_t *array = set->is_known ? json_array() : NULL;

    for (size_t i = 0; i < set->count; i++)
        json_array_append_new(array, json_string(set->at[i]));
    return array;
}

static json_t *card_to_json(const struct card *card)
{
    json_t *homes = json_array();
    json_t *icsis = json_array();

    for (size_t i = 0; i < card->home_count; i++)
        json_array_append_new(homes, json_string(card->homes[i].text));
    for (size_t i = 0; i < card->icsi_count; i++)
        json_array_append_new(icsis, json_string(card->icsis[i]));
    return json_pack("{sb so so* so so*}", "read", card->present, "home", homes, "flags",
                     card->has_flags ? json_pack("[ii]", card->home_flags, card->visited_flags)
                                     : NULL,
                     "icsis", icsis, "emergency_numbers", numbers_to_json(&card->emergency));
}

static json_t *modem_to_json(const struct modem_config *config)
{
    json_t *bearers = json_array();
    json_t *interfaces = config->device[0] ? json_array() : NULL;

    for (size_t i = 0; i < LEARNED_MAX_BEARERS && config->bearers[i].interface[0]; i++)
        json_array_append_new(bearers,
                              json_pack("{ss ss}", "interface", config->bearers[i].interface, "apn",
                                        config->bearers[i].apn));
    for (size_t i = 0; i < LEARNED_MAX_BEARERS && config->interfaces[i][0]; i++)
        json_array_append_new(interfaces, json_text(config->interfaces[i]));
    return json_pack("{so so so so so* ss* so*}", "card", card_to_json(&config->card), "pcscf",
                     servers_to_json(&config->pcscf), "dns", servers_to_json(&config->dns),
                     "bearers", bearers, "emergency_numbers", numbers_to_json(&config->emergency),
                     "device", config->device[0] ? config->device : NULL, "interfaces", interfaces);
}

/* Up to the last that has said anything; or NULL. */
static json_t *other_modems_to_json(const struct learned_config *learned_config)
{
    static const struct modem_config silent;
    size_t count = MODEM_LIMIT;

    while (count > 1 && memcmp(&learned_config->modems[count - 1], &silent, sizeof(silent)) == 0)
        count--;

    json_t *others = count > 1 ? json_array() : NULL;

    for (size_t i = 1; i < count; i++)
        json_array_append_new(others, modem_to_json(&learned_config->modems[i]));
    return others;
}

json_t *learned_config_to_json(const struct learned_config *learned_config)
{
    const struct network_numbers *heard = &learned_config->heard.emergency;
    json_t *object = modem_to_json(&learned_config->modems[0]);

    json_object_update_new(object, json_pack("{so* s{so so so* ss*} so*}", "other_modems",
                                             other_modems_to_json(learned_config), "signalling",
                                             "pcscf", servers_to_json(&learned_config->heard.pcscf),
                                             "dns", servers_to_json(&learned_config->heard.dns),
                                             "emergency_numbers", numbers_to_json(&heard->numbers),
                                             "country", heard->country[0] ? heard->country : NULL,
                                             "link", link_to_json(&learned_config->heard.link)));
    return object;
}

static bool copy_text(const json_t *value, char *to, size_t capacity)
{
    bool fits = json_is_string(value) && json_string_length(value) < capacity;

    if (fits)
        memcpy(to, json_string_value(value), json_string_length(value));
    return fits;
}

static bool read_servers(const json_t *array, struct server_set *set)
{
    struct prefix address;
    struct error ignored;

    for (size_t i = 0; i < json_array_size(array); i++) {
        const char *text = json_string_value(json_array_get(array, i));

        if (!text || prefix_parse(text, &address, &ignored) < 0)
            return false;
        server_set_add(set, &address);
    }
    return true;
}

static bool read_recent(const json_t *array, bool (*is_fit)(const struct prefix *prefix),
                        struct recent_set *set)
{
    struct error ignored;

    if (json_array_size(array) > LEARNED_MAX_RECENT)
        return false;
    for (; set->count < json_array_size(array); set->count++) {
        const char *text = json_string_value(json_array_get(array, set->count));
        struct prefix *prefix = &set->at[set->count];

        if (!text || prefix_parse(text, prefix, &ignored) < 0 || !is_fit(prefix))
            return false;
    }
    return true;
}

static bool read_link(const json_t *object, struct link_config *link)
{
    return read_recent(json_object_get(object, "nat64"), nat64_is_safe, &link->nat64) &&
           read_recent(json_object_get(object, "dns"), discovery_is_resolver, &link->dns);
}

static void read_numbers(const json_t *object, struct number_set *set)
{
    set->is_known = json_is_array(json_object_get(object, "emergency_numbers"));
    json_each (number, object, "emergency_numbers")
        number_set_add(set, json_is_string(number) ? json_string_value(number) : "");
}

static bool read_card(json_t *object, struct card *card)
{
    const json_t *homes = json_object_get(object, "home");
    const json_t *icsis = json_object_get(object, "icsis");
    const json_t *flags = json_object_get(object, "flags");
    struct error ignored;

    if (json_array_size(homes) > CARD_MAX_HOMES || json_array_size(icsis) > CARD_MAX_ICSIS)
        return false;
    card->present = json_is_true(json_object_get(object, "read"));
    read_numbers(object, &card->emergency);
    card->has_flags = flags != NULL;
    card->home_flags = (uint8_t)json_integer_value(json_array_get(flags, 0));
    card->visited_flags = (uint8_t)json_integer_value(json_array_get(flags, 1));
    for (; card->home_count < json_array_size(homes); card->home_count++) {
        const char *text = json_string_value(json_array_get(homes, card->home_count));

        if (!text || network_parse(text, &card->homes[card->home_count], &ignored) < 0)
            return false;
    }
    for (; card->icsi_count < json_array_size(icsis); card->icsi_count++)
        if (!copy_text(json_array_get(icsis, card->icsi_count), card->icsis[card->icsi_count],
                       CARD_MAX_ICSI + 1))
            return false;
    return true;
}

static bool read_modem(json_t *object, struct modem_config *config)
{
    const json_t *bearers = json_object_get(object, "bearers");
    const json_t *interfaces = json_object_get(object, "interfaces");

    read_numbers(object, &config->emergency);
    copy_text(json_object_get(object, "device"), config->device, sizeof(config->device));
    for (size_t i = 0; i < json_array_size(interfaces) && i < LEARNED_MAX_BEARERS; i++)
        if (!copy_text(json_array_get(interfaces, i), config->interfaces[i], IFNAMSIZ))
            return false;
    for (size_t i = 0; i < json_array_size(bearers) && i < LEARNED_MAX_BEARERS; i++) {
        const json_t *bearer = json_array_get(bearers, i);

        if (!copy_text(json_object_get(bearer, "interface"), config->bearers[i].interface,
                       IFNAMSIZ) ||
            !copy_text(json_object_get(bearer, "apn"), config->bearers[i].apn, APN_MAX + 1))
            return false;
    }
    return read_card(json_object_get(object, "card"), &config->card) &&
           read_servers(json_object_get(object, "pcscf"), &config->pcscf) &&
           read_servers(json_object_get(object, "dns"), &config->dns);
}

bool learned_config_from_json(json_t *object, struct learned_config *learned_config)
{
    const json_t *others = json_object_get(object, "other_modems");
    const json_t *heard = json_object_get(object, "signalling");

    *learned_config = (struct learned_config){0};
    read_numbers(heard, &learned_config->heard.emergency.numbers);
    copy_text(json_object_get(heard, "country"), learned_config->heard.emergency.country,
              sizeof(learned_config->heard.emergency.country));
    for (size_t i = 1; i < MODEM_LIMIT && i <= json_array_size(others); i++)
        if (!read_modem(json_array_get(others, i - 1), &learned_config->modems[i]))
            return false;
    return read_modem(object, &learned_config->modems[0]) &&
           read_servers(json_object_get(heard, "pcscf"), &learned_config->heard.pcscf) &&
           read_servers(json_object_get(heard, "dns"), &learned_config->heard.dns) &&
           read_link(json_object_get(object, "link"), &learned_config->heard.link);
}
