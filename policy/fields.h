/* The text of a flow's fields. Each parser adds to its list. */
#pragma once

#include "policy/policy.h"

/* 443, or 8000-8010, or several with commas between them. */
int ports_parse(const char *text, range_list *ports, struct error *error);

/* A name or a number. `ip` and `any` are all of them. */
int protocol_parse(const char *text, range_list *protocols, struct error *error);

struct protocol_text {
    char text[12];
};

/* Its name, or else its number. */
struct protocol_text protocol_format(uint32_t protocol);

/* VALUE or VALUE/MASK. */
int mark_parse(const char *text, uint32_t *value, uint32_t *mask, struct error *error);

int prefixes_parse(const char *text, prefix_list *prefixes, struct error *error);

/* An IPFilterRule (RFC 6733 4.3.1, TS 29.212 5.4.2). */
int ipfilter_parse(const char *text, struct flow *flow, struct error *error);

/* An empty list has everything. */
bool range_list_has(const range_list *list, uint32_t value);
