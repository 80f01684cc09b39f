/* The identity of a mobile network. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "base/reader.h"

/* MCC-MNC, or MCC-MNC-NID for an SNPN, in lower case. Empty stands for the home network. */
struct network {
    char text[20];
};

int network_parse(const char *text, struct network *network, struct error *error);

/* The same, but "home" and NULL give the empty network. */
int serving_parse(const char *text, struct network *network, struct error *error);
const char *serving_name(const struct network *network);

/* MCC, MNC and any NID with nothing between them, as modems write them. */
bool network_parse_digits(const char *digits, struct network *network);

/* The three octets of TS 24.008 10.5.1.3. */
bool network_decode(struct reader *bytes, struct network *network);

bool network_is_snpn(const struct network *network);
bool network_same(const struct network *a, const struct network *b);

/* MCC-MNC, or MCC-* for a whole country. */
int network_parse_pattern(const char *text, struct network *pattern, struct error *error);
bool network_matches(const struct network *pattern, const struct network *network);
