#include "loader/daemon/modem/manager_survey.h"

#if WITH_MODEMMANAGER

#include <fnmatch.h>
#include <string.h>

/* Returns 1 if it is connected. */
static int read_bearer(struct manager_bus *manager, const char *path, struct bearer *bearer,
                       struct server_set *dns)
{
    CLEANUP(text_list_free) text_list apn = {0};
    CLEANUP(text_list_free) text_list servers = {0};
    CLEANUP(text_list_free) text_list interface = {0};
    struct prefix address;
    struct error ignored;
    uint32_t connected;

    TRY(manager_get_number(manager, (struct manager_property){path, ".Bearer", "Connected"},
                           &connected));
    if (!connected)
        return 0;
    TRY(manager_get_texts(manager, (struct manager_property){path, ".Bearer", "Interface"},
                          &interface));
    TRY(manager_get_members(manager, (struct manager_property){path, ".Bearer", "Properties"},
                            "apn", &apn));
    TRY(manager_get_members(manager, (struct manager_property){path, ".Bearer", "Ip4Config"},
                            "dns[123]", &servers));
    TRY(manager_get_members(manager, (struct manager_property){path, ".Bearer", "Ip6Config"},
                            "dns[123]", &servers));
    vec_each (server, &servers)
        if (prefix_parse(*server, &address, &ignored) == 0 && prefix_is_address(&address))
            server_set_add(dns, &address);
    if (!interface.count || !*interface.at[0] ||
        strlen(interface.at[0]) >= sizeof(bearer->interface))
        return 0;
    text_make_printable(interface.at[0]);
    memcpy(bearer->interface, interface.at[0], strlen(interface.at[0]));
    apn_normalise(apn.count ? apn.at[0] : "", bearer->apn);
    return 1;
}

/* A multiplexed link is no port, so only its bearer names it. With PPP, that names a serial port.
 */
static int read_modem(struct manager_bus *manager, struct modem_thread *thread,
                      struct found_modem *modem)
{
    CLEANUP(text_list_free) text_list networks = {0};
    CLEANUP(text_list_free) text_list others = {0};
    CLEANUP(text_list_free) text_list bearers = {0};
    struct bearer *next = modem->config.bearers;

    TRY(manager_get_device(manager, modem->path, modem->config.device));
    TRY(manager_get_ports(manager, modem->path, &networks, &others));
    TRY(manager_get_texts(manager, (struct manager_property){modem->path, ".Modem", "Bearers"},
                          &bearers));
    vec_each (port, &networks)
        modem_find_gated(thread, *port, &modem->owned);
    modem->may_be_ppp = !networks.count;
    vec_each (path, &bearers) {
        if (next == modem->config.bearers + LEARNED_MAX_BEARERS ||
            read_bearer(manager, *path, next, &modem->config.dns) <= 0)
            continue;
        modem_find_gated(thread, next->interface, &modem->owned);
        if (text_list_has(&others, next->interface) && modem_unknown_owners(thread))
            text_list_add(&modem->owned, "%s", next->interface);
        next++;
    }
    return 0;
}

static int likeness(const struct found_modem *modem, const struct modem_config *known)
{
    bool shares = false;

    for (size_t i = 0; i < LEARNED_MAX_BEARERS && known->interfaces[i][0]; i++)
        shares |= text_list_has(&modem->owned, known->interfaces[i]);
    return 2 * shares + (strcmp(modem->config.device, known->device) == 0);
}

/* Whether the policy still gates anything of that number's. With PPP it has owned a serial port. */
static bool is_wanted(struct modem_thread *thread, const struct modem_config *known)
{
    CLEANUP(text_list_free) text_list gated = {0};
    bool may_be_unknown_owner = !known->interfaces[0][0];

    for (size_t i = 0; i < LEARNED_MAX_BEARERS && known->interfaces[i][0]; i++) {
        modem_find_gated(thread, known->interfaces[i], &gated);
        may_be_unknown_owner |= fnmatch("tty*", known->interfaces[i], 0) == 0 ||
                                fnmatch("wwan*at*", known->interfaces[i], 0) == 0;
    }
    return known->device[0] &&
           (gated.count || (may_be_unknown_owner && modem_unknown_owners(thread)));
}

/* A modem between two connections shows no multiplexed link or PPP, and is known by its device. */
static void match(struct manager_survey *survey, const struct modem_config *const *known, int least)
{
    vec_each (modem, &survey->all) {
        for (size_t number = 0; number < MODEM_LIMIT && !modem->is_placed; number++) {
            modem->is_placed = survey->is_kept[number] && !survey->numbered[number] &&
                               likeness(modem, known[number]) >= least;
            if (modem->is_placed)
                survey->numbered[number] = modem;
        }
    }
}

static void give_number(struct manager_survey *survey, struct found_modem *modem)
{
    for (size_t number = 0; number < MODEM_LIMIT && !modem->is_placed; number++) {
        modem->is_placed = !survey->is_kept[number] && !survey->numbered[number];
        if (modem->is_placed)
            survey->numbered[number] = modem;
    }
    survey->unnumbered += !modem->is_placed;
}

/*
 * Where no port or bearer shows the owner, every modem that could be it is followed, and their
 * common list holds. Those guesses end as soon as an owner is known.
 */
static void choose(struct manager_survey *survey, struct modem_thread *thread,
                   const struct modem_config *const *known, unsigned named)
{
    enum unknown_owners owners = modem_unknown_owners(thread);
    bool has_owner = false;
    bool has_any = false;

    vec_each (modem, &survey->all)
        has_owner |= modem->owned.count > 0;
    for (size_t number = 0; number < MODEM_LIMIT; number++)
        survey->is_kept[number] = is_wanted(thread, known[number]);
    for (size_t number = 0; number < MODEM_LIMIT; number++)
        has_owner |= survey->is_kept[number] && known[number]->interfaces[0][0];
    match(survey, known, 2);
    match(survey, known, 1);
    vec_each (modem, &survey->all)
        has_any |= modem->is_placed || modem->owned.count;
    for (size_t number = 0; number < MODEM_LIMIT; number++) {
        const struct found_modem *modem = survey->numbered[number];
        bool is_guess = !known[number]->interfaces[0][0] && (!modem || !modem->owned.count);

        /* One from an earlier boot may be gone for good. */
        if ((is_guess && has_owner) || (!modem && has_any && !(named >> number & 1))) {
            survey->is_kept[number] = false;
            survey->numbered[number] = NULL;
        }
    }
    vec_each (modem, &survey->all)
        if (modem->owned.count ||
            (!has_owner && (owners == OWNERS_ANY || (owners == OWNERS_PPP && modem->may_be_ppp))))
            give_number(survey, modem);
}

int manager_survey(struct manager_bus *manager, struct modem_thread *thread,
                   const struct modem_config *const known[MODEM_LIMIT], unsigned named,
                   struct manager_survey *survey)
{
    CLEANUP(text_list_free) text_list paths = {0};

    TRY(manager_connect(manager));
    TRY(manager_list_modems(manager, &paths));
    vec_each (path, &paths) {
        vec_push(&survey->all, (struct found_modem){.path = text_copy(*path)});

        /* One that has just gone is as good as not listed. */
        struct found_modem *modem = &survey->all.at[survey->all.count - 1];
        int result = read_modem(manager, thread, modem);

        if (result != -ENOENT)
            TRY(result);
        modem->is_placed = result < 0;
    }
    choose(survey, thread, known, named);
    return 0;
}

void manager_survey_free(struct manager_survey *survey)
{
    vec_each (modem, &survey->all) {
        free(modem->path);
        text_list_free(&modem->owned);
    }
    vec_free(&survey->all);
}

#endif
