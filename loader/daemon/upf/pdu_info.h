/* One page of /pdu-info, the list of sessions on the metrics server of Open5GS's SMF. */
#pragma once

#include "loader/tables/upf_session.h"

#define PDU_INFO_PAGE_SIZE 100 /* subscribers; Open5GS gives no more */

/*
 * Adds the page's sessions, all inactive, but for those that lack an IMSI, a number or an address.
 * A page that is not whole, or not the one asked for, is -EINVAL.
 */
int pdu_info_read(const char *text, uint32_t page, session_list *sessions, bool *has_next,
                  struct error *error);

/* Whether the id is "imsi-", an IMSI, a slash and a number. */
bool pdu_info_could_list(const char *id);
