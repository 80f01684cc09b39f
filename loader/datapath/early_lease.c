#include "loader/datapath/early_lease.h"

#include "base/clock.h"
#include "loader/datapath/iptables.h"

void early_lease_take(struct early_lease *lease, int clock)
{
    *lease = (struct early_lease){.end_ms = clock_ms() + LEASE_MS};
    lease->end = jiffies_in(clock, LEASE_MS);
    iptables_read(&lease->iptables);
}
