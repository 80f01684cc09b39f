#include "base/expiry.h"

static void look_at(struct aging_count *known, uint64_t now_ms)
{
    if (known->seen != *known->counter)
        *known = (struct aging_count){known->counter, *known->counter, now_ms};
}

bool count_is_recent(struct expiry *expiry, const uint64_t *counter)
{
    if (!expiry)
        return *counter;
    vec_each (known, &expiry->counts) {
        if (known->counter != counter)
            continue;
        look_at(known, expiry->now_ms);
        return known->seen && expiry->now_ms <= known->grew_ms + EXPIRY_MS;
    }
    vec_push(&expiry->counts, (struct aging_count){counter, *counter, expiry->now_ms});
    return *counter;
}

void expiry_look(struct expiry *expiry, uint64_t now_ms)
{
    expiry->now_ms = now_ms;
    vec_each (known, &expiry->counts)
        look_at(known, now_ms);
}
