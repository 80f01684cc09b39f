/* Follows a modem through ModemManager's D-Bus interface. */
#include "loader/daemon/modem/modem.h"

#if WITH_MODEMMANAGER

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <systemd/sd-bus.h>

#include "base/clock.h"

#define MANAGER "org.freedesktop.ModemManager1"
#define POLL_MS 2000
#define SETTLE_MS 50
#define CALL_US 2000000
#define AUTO_MESSAGE CLEANUP(sd_bus_message_unrefp) sd_bus_message

/* MMModem3gppRegistrationState: home or roaming, each also for SMS only and without CSFB. */
#define REGISTERED (1U << 1 | 1U << 5 | 1U << 6 | 1U << 7 | 1U << 9 | 1U << 10)

struct manager_follower {
    struct modem *modem;
    struct modem_news *news;
    sd_bus *bus;
};

/* With a name, gets that property and enters its value. It never starts ModemManager. */
static int call(struct manager_follower *session, const char *path, const char *interface,
                const char *name, sd_bus_message **reply)
{
    CLEANUP(sd_bus_error_free) sd_bus_error fault = SD_BUS_ERROR_NULL;
    AUTO_MESSAGE *request = NULL;
    int result = sd_bus_message_new_method_call(
        session->bus, &request, MANAGER, path, name ? "org.freedesktop.DBus.Properties" : interface,
        name ? "Get" : "GetManagedObjects");

    if (result >= 0)
        result = sd_bus_message_set_auto_start(request, false);
    if (result >= 0 && name)
        result = sd_bus_message_append(request, "ss", interface, name);
    if (result >= 0)
        result = sd_bus_call(session->bus, request, CALL_US, &fault, reply);
    if (result >= 0 && name)
        result = sd_bus_message_enter_container(*reply, 'v', NULL);
    if (result < 0)
        return fail(&session->news->trouble, -result, "ModemManager: cannot get %s: %s",
                    name ? name : "its modems", fault.message ? fault.message : strerror(-result));
    return 0;
}

/* `type` is "s" or "o". The caller frees the text. */
static int get_text(struct manager_follower *session, const char *path, const char *interface,
                    const char *name, const char *type, char **text)
{
    AUTO_MESSAGE *reply = NULL;
    const char *value = "";

    TRY(call(session, path, interface, name, &reply));
    sd_bus_message_read(reply, type, &value);
    *text = text_copy(value);
    return 0;
}

static int get_number(struct manager_follower *session, const char *path, const char *interface,
                      const char *name, const char *type, uint32_t *number)
{
    AUTO_MESSAGE *reply = NULL;

    *number = 0;
    TRY(call(session, path, interface, name, &reply));
    sd_bus_message_read(reply, type, number);
    return 0;
}

/* Adds the texts of a dictionary whose keys fit a glob. */
static int get_members(struct manager_follower *session, const char *bearer, const char *name,
                       const char *keys, text_list *texts)
{
    AUTO_MESSAGE *reply = NULL;
    const char *key;
    const char *value;

    TRY(call(session, bearer, MANAGER ".Bearer", name, &reply));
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

static int has_gated_port(struct manager_follower *session, const char *modem)
{
    AUTO_MESSAGE *reply = NULL;
    const char *port;
    uint32_t type;

    TRY(call(session, modem, MANAGER ".Modem", "Ports", &reply));
    sd_bus_message_enter_container(reply, 'a', "(su)");
    while (sd_bus_message_read(reply, "(su)", &port, &type) > 0)
        if (modem_is_gated_port(session->modem, port))
            return 1;
    return 0;
}

/* The modem that has a gated interface, or else the first. */
static int find_modem(struct manager_follower *session, char **chosen)
{
    AUTO_MESSAGE *reply = NULL;
    const char *path;

    TRY(call(session, "/org/freedesktop/ModemManager1", "org.freedesktop.DBus.ObjectManager", NULL,
             &reply));
    sd_bus_message_enter_container(reply, 'a', "{oa{sa{sv}}}");
    while (sd_bus_message_enter_container(reply, 'e', "oa{sa{sv}}") > 0 &&
           sd_bus_message_read(reply, "o", &path) > 0) {
        bool is_modem = strstr(path, "/Modem/");
        bool is_gated = is_modem && has_gated_port(session, path) > 0;

        if (is_gated || (is_modem && !*chosen)) {
            free(*chosen);
            *chosen = text_copy(path);
        }
        if (is_gated)
            break;
        sd_bus_message_skip(reply, "a{sa{sv}}");
        sd_bus_message_exit_container(reply);
    }
    return *chosen ? 0 : fail(&session->news->trouble, ENODEV, "ModemManager has no modem");
}

/* They stay unknown where ModemManager is too old to have them, or has none. */
static void read_codes(struct manager_follower *session, const char *sim,
                       struct number_set *numbers)
{
    struct error trouble = session->news->trouble;
    AUTO_MESSAGE *reply = NULL;
    const char *number;

    *numbers = (struct number_set){0};
    if (call(session, sim, MANAGER ".Sim", "EmergencyNumbers", &reply) == 0 &&
        sd_bus_message_enter_container(reply, 'a', "s") > 0)
        while (sd_bus_message_read(reply, "s", &number) > 0)
            number_set_add(numbers, number);
    numbers->is_known = numbers->count;
    session->news->trouble = trouble;
}

static int follow_card(struct manager_follower *session, const char *modem)
{
    AUTO_FREE char *sim = NULL;
    AUTO_FREE char *code = NULL;
    struct network home;

    TRY(get_text(session, modem, MANAGER ".Modem", "Sim", "o", &sim));
    if (strlen(sim) <= 1)
        return fail(&session->news->trouble, ENOENT, "ModemManager: the modem has no card");
    TRY(get_text(session, sim, MANAGER ".Sim", "OperatorIdentifier", "s", &code));
    if (network_parse_digits(code, &home))
        session->news->learned_config.card = (struct card){.home_count = 1, .homes = {home}};
    read_codes(session, sim, &session->news->learned_config.card.emergency);
    return 0;
}

static int follow_network(struct manager_follower *session, const char *modem)
{
    AUTO_FREE char *code = NULL;
    struct network named;
    uint32_t state;

    TRY(get_number(session, modem, MANAGER ".Modem.Modem3gpp", "RegistrationState", "u", &state));
    TRY(get_text(session, modem, MANAGER ".Modem.Modem3gpp", "OperatorCode", "s", &code));
    if (state < 32 && REGISTERED >> state & 1 && network_parse_digits(code, &named))
        session->news->serving = named;
    return 0;
}

/* Returns 1 if it is connected. */
static int read_bearer(struct manager_follower *session, const char *path, struct bearer *bearer,
                       struct server_set *dns)
{
    CLEANUP(text_list_free) text_list apn = {0};
    CLEANUP(text_list_free) text_list servers = {0};
    AUTO_FREE char *interface = NULL;
    struct prefix address;
    struct error ignored;
    uint32_t connected;

    TRY(get_number(session, path, MANAGER ".Bearer", "Connected", "b", &connected));
    if (!connected)
        return 0;
    TRY(get_text(session, path, MANAGER ".Bearer", "Interface", "s", &interface));
    TRY(get_members(session, path, "Properties", "apn", &apn));
    TRY(get_members(session, path, "Ip4Config", "dns[123]", &servers));
    TRY(get_members(session, path, "Ip6Config", "dns[123]", &servers));
    vec_each (server, &servers)
        if (prefix_parse(*server, &address, &ignored) == 0 && prefix_is_address(&address))
            server_set_add(dns, &address);
    text_make_printable(interface);
    if (!*interface || strlen(interface) >= sizeof(bearer->interface))
        return 0;
    memcpy(bearer->interface, interface, strlen(interface));
    apn_normalise(apn.count ? apn.at[0] : "", bearer->apn);
    return 1;
}

/* While none is connected, the last ones stand. */
static int follow_bearers(struct manager_follower *session, const char *modem)
{
    struct learned_config *learned_config = &session->news->learned_config;
    struct bearer bearers[LEARNED_MAX_BEARERS] = {0};
    struct server_set dns = {0};
    AUTO_MESSAGE *reply = NULL;
    const char *path;
    size_t count = 0;

    TRY(call(session, modem, MANAGER ".Modem", "Bearers", &reply));
    sd_bus_message_enter_container(reply, 'a', "o");
    while (count < LEARNED_MAX_BEARERS && sd_bus_message_read(reply, "o", &path) > 0) {
        int connected = read_bearer(session, path, &bearers[count], &dns);

        TRY(connected);
        count += (size_t)connected;
    }
    if (count)
        memcpy(learned_config->bearers, bearers, sizeof(bearers));
    if (dns.count)
        learned_config->dns = dns;
    return 0;
}

static int connect_to_bus(struct manager_follower *session)
{
    if (session->bus && sd_bus_is_open(session->bus) > 0)
        return 0;
    session->bus = sd_bus_close_unref(session->bus);

    int result = sd_bus_open_system(&session->bus);

    if (result >= 0)
        result = sd_bus_match_signal_async(session->bus, NULL, MANAGER, NULL, NULL, NULL, NULL,
                                           NULL, NULL);
    return result < 0 ? fail(&session->news->trouble, EIO, "cannot reach the system's D-Bus: %s",
                             strerror(-result))
                      : 0;
}

static int poll_once(struct manager_follower *session)
{
    AUTO_FREE char *modem = NULL;

    session->news->reachable = false;
    TRY(connect_to_bus(session));
    TRY(find_modem(session, &modem));
    session->news->reachable = true;
    TRY(follow_card(session, modem));
    TRY(follow_network(session, modem));
    return follow_bearers(session, modem);
}

/* Any signal is only a reason to read again. */
static bool take_signals(struct manager_follower *session)
{
    bool any = false;

    while (session->bus && sd_bus_process(session->bus, NULL) > 0)
        any = true;
    return any;
}

void modem_follow_manager(struct modem *modem, struct modem_news *news)
{
    struct manager_follower session = {modem, news, NULL};

    error_write(&news->why_untold, "ModemManager has no call for it");
    do {
        if (poll_once(&session) == 0)
            news->trouble = (struct error){0};
        modem_post(modem, news);
        if (!take_signals(&session))
            modem_wait(modem, session.bus ? sd_bus_get_fd(session.bus) : -1, clock_ms() + POLL_MS);
        take_signals(&session);
    } while (modem_wait(modem, -1, clock_ms() + SETTLE_MS) != WOKEN_TO_STOP);
    sd_bus_close_unref(session.bus);
}

#else

void modem_follow_manager(struct modem *modem, struct modem_news *news)
{
    error_write(&news->trouble,
                "this dataoff was built without ModemManager (build it with MODEMMANAGER=1)");
    news->why_untold = news->trouble;
    modem_post(modem, news);
}

#endif
