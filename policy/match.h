/* Finds the line of a policy behind a verdict. It loops over flows, so it is for one packet. */
#pragma once

#include "policy/policy.h"

struct probe {
    struct prefix remote;
    struct prefix local;
    const char *host;    /* the name that `remote` was learned for, or NULL */
    const char *arrival; /* the interface that it came in on, or NULL */
    uint32_t protocol;
    uint32_t port;
    uint32_t local_port;
    uint32_t mark;
    uint32_t dnn;
};

/* The service's first flow that the packet matches, or NULL. */
const struct flow *match_service(const struct policy *policy, const struct service *service,
                                 const struct probe *probe);
