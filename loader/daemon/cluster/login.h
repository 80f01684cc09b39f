/* How a connection to NATS is secured, and how this node proves who it is. */
#pragma once

#include "loader/daemon/cluster/library.h"
#include "policy/cluster.h"

/* Reads the files that the settings name. The error names the one at fault, and never a secret. */
int login_configure(natsOptions *options, const struct cluster_settings *settings,
                    struct error *error);
