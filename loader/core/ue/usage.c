#include "loader/core/ue/usage.h"

#define FIRST_SET_TIME 1700000000 /* a clock that is earlier has not been set */
#define BELIEVED_AFTER_MS (24 * 3600 * 1000)

uint64_t usage_total(const struct usage *usage)
{
    return usage->home.sent + usage->home.received + usage->roaming.sent + usage->roaming.received;
}

/* Day 0 of a month is the last of the month before. */
static time_t start_in(int year, int month, unsigned day)
{
    time_t wanted =
        mktime(&(struct tm){.tm_year = year, .tm_mon = month, .tm_mday = (int)day, .tm_isdst = -1});
    time_t last = mktime(&(struct tm){.tm_year = year, .tm_mon = month + 1, .tm_isdst = -1});

    return wanted < last ? wanted : last;
}

static time_t start_of_period(time_t now, unsigned day)
{
    struct tm date;

    localtime_r(&now, &date);

    time_t start = start_in(date.tm_year, date.tm_mon, day);

    return start <= now ? start : start_in(date.tm_year, date.tm_mon - 1, day);
}

/*
 * Only a clock that goes forward into a later period resets the count. One that is behind is taken
 * for wrong, as after a boot, unless it stays so for a day. Another time zone moves the start by
 * less than two days.
 */
void usage_follow_clock(struct usage *usage, unsigned reset_day, time_t now, uint64_t now_ms)
{
    static const int64_t two_days = 2LL * 24 * 3600;

    if (now < FIRST_SET_TIME)
        return;

    int64_t start = start_of_period(now, reset_day);

    if (start < usage->start - two_days && usage->reset_day == reset_day) {
        usage->behind_since_ms = usage->behind_since_ms ? usage->behind_since_ms : now_ms;
        if (now_ms - usage->behind_since_ms < BELIEVED_AFTER_MS)
            return;
    }
    if (usage->start && start > usage->start + two_days && usage->reset_day == reset_day)
        *usage = (struct usage){.period = usage->period + 1};
    usage->start = start;
    usage->reset_day = reset_day;
    usage->behind_since_ms = 0;
}
