/* The daemon's dialogs: their upkeep, and what `status` and a SIP proxy are told of them. */
#pragma once

#include <jansson.h>

#include "base/error.h"
#include "policy/lists.h"

struct daemon;

struct device_status {
    bool is_off; /* mobile data */
    struct list_choice list;
};

/* The gateway's own, or on a UPF that of the device's session. */
struct device_status calls_device_status(const struct daemon *daemon, const struct prefix *device);

int calls_open(struct daemon *daemon, struct error *error);
void calls_sweep(struct daemon *daemon);

/* At most `most` of those that have not ended. */
json_t *calls_list(const struct daemon *daemon, size_t most);

/* The Call-IDs of those that the list in force does not exempt, while mobile data is off. */
json_t *calls_to_end(const struct daemon *daemon);

json_t *calls_count(const struct daemon *daemon);
void calls_warn(const struct daemon *daemon, text_list *warnings);
