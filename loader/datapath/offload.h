/* Finds forwarding that the hardware does by itself, where no hook sees it. */
#pragma once

#include "base/text.h"

/* Warns of each nftables flowtable that asks for hardware offload. Returns a negative errno. */
int offload_warn(text_list *warnings);
