/* What each header of interest says. Private to sip.c. */
#pragma once

#include "loader/proto/sip_message.h"

typedef void sip_header_reader(const char *value, struct sip *sip);

/* NULL for a header of no interest. The name may be compact. */
sip_header_reader *sip_reader_for(struct reader name);
