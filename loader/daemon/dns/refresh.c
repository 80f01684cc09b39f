#include "loader/daemon/dns/refresh.h"

#define LATEST_SECONDS 3600
#define MOST_DOUBLINGS 7

void refresh_take(struct refresh *refresh, const struct dns_message *answer)
{
    refresh->is_answered = true;
    for (size_t i = 0; answer && i < answer->count; i++) {
        uint32_t ttl = answer->addresses[i].ttl;
        uint32_t seconds = ttl < REFRESH_SOONEST_SECONDS ? REFRESH_SOONEST_SECONDS
                           : ttl > LATEST_SECONDS        ? LATEST_SECONDS
                                                         : ttl;

        if (!refresh->seconds || seconds < refresh->seconds)
            refresh->seconds = seconds;
    }
}

uint32_t refresh_end_round(struct refresh *refresh)
{
    struct refresh round = *refresh;

    *refresh = (struct refresh){0};
    if (round.is_answered)
        return round.seconds ? round.seconds : REFRESH_SOONEST_SECONDS;
    refresh->failures = round.failures + (round.failures < MOST_DOUBLINGS);
    return 1U << refresh->failures;
}
