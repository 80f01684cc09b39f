/* Puts what is read from the bucket into force on this node. Private to the cluster. */
#pragma once

#include "loader/daemon/cluster/cluster.h"

/* Takes the records that were read, and may take some of them over. */
void intake_read(struct cluster *cluster, struct bucket_news *news);

/* While a census runs, notes that the bucket has the key. */
void intake_count(struct cluster *cluster, const char *key);
void intake_drop_census(struct cluster *cluster);

/* Whether a change that a user or a tap made to the session is yet to be read back. */
bool intake_awaits(const struct cluster *cluster, const char *id);
