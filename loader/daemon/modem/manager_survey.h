/*
 * Finds which of ModemManager's modems carry the gated interfaces, and gives each its number. A
 * number goes with the interfaces and not with the hardware, and stays taken while its modem is
 * away. So an interface never has the list of a modem that is not its own.
 */
#pragma once

#include "loader/daemon/modem/manager_bus.h"
#include "loader/daemon/modem/modem.h"

struct found_modem {
    char *path;
    text_list owned; /* its gated interfaces; with PPP, its serial port */
    bool may_be_ppp; /* it has no network interface */
    bool is_placed;
    struct modem_config config; /* only its device, and its bearers with their resolvers */
};

struct manager_survey {
    VEC(struct found_modem) all;
    const struct found_modem *numbered[MODEM_LIMIT];
    bool is_kept[MODEM_LIMIT]; /* for a modem that is away */
    size_t unnumbered;         /* past the limit */
};

/* `known` has what each number stood for until now, and `named` is as in struct modem_exchange. */
int manager_survey(struct manager_bus *manager, struct modem_thread *thread,
                   const struct modem_config *const known[MODEM_LIMIT], unsigned named,
                   struct manager_survey *survey);
void manager_survey_free(struct manager_survey *survey);
