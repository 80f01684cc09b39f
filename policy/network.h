/* The identity of a mobile network. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

/* MCC-MNC, or MCC-MNC-NID for an SNPN, in lower case. Empty stands for the home network. */
struct network {
    char text[20];
};

int network_parse(const char *text, struct network *network, struct error *error);

/* The same, but "home" and NULL give the empty network. */
int serving_parse(const char *text, struct network *network, struct error *error);
const char *serving_name(const struct network *network);

bool network_is_snpn(const struct network *network);
bool network_same(const struct network *a, const struct network *b);
