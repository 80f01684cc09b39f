#include "loader/datapath/doubt.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/socket.h>

void doubts_add(struct doubts *doubts, unsigned family, const char *format, ...)
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        va_list arguments;

        if (doubts_have(doubts, ipv6) || family == (ipv6 ? AF_INET : AF_INET6))
            continue;
        va_start(arguments, format);
        vsnprintf(doubts->of[ipv6], DOUBT_SIZE, format, arguments);
        va_end(arguments);
    }
}
