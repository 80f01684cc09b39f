#include "bench/packet/calls.h"

#include <string.h>

#include "loader/signalling/dialogs.h"

#define RELAYS 16

static void ring(struct dialogs *dialogs, uint32_t number)
{
    uint32_t place = number / 2;
    AUTO_FREE char *relay = number % 2 ? text_format("IP6 2001:db8:5::%u", 64 + place % RELAYS)
                                       : text_format("IP4 192.0.2.%u", 64 + place % RELAYS);
    AUTO_FREE char *text = text_format(
        "INVITE sip:ue@example.net SIP/2.0\r\nFrom: <sip:far@example.net>;tag=far\r\n"
        "To: <sip:ue@example.net>\r\nCall-ID: %u\r\nCSeq: 1 INVITE\r\n"
        "Content-Type: application/sdp\r\n\r\nv=0\r\nc=IN %s\r\nm=audio %u RTP/AVP 96\r\n",
        number, relay, FIRST_PORT + place / RELAYS * 2);
    struct datagram datagram = {.direction = DIRECTION_DOWNLINK,
                                .to.address = {{10, 45, 0, 2}, 32, false}};
    CLEANUP(sip_free) struct sip sip;

    if (sip_decode(reader_of(text, strlen(text)), &sip))
        dialogs_take(dialogs, &sip, &datagram);
}

int calls_set_up(struct generation *generation, uint32_t count, struct error *error)
{
    struct rulesets rulesets = {.current = generation_ruleset(generation)};
    CLEANUP(dialogs_close) struct dialogs dialogs;

    rulesets.current.serial = 1;
    dialogs_open(&dialogs, &rulesets, true, 0);
    for (uint32_t number = 0; number < count; number++)
        ring(&dialogs, number);
    return dialogs.all.count == count && !dialogs.pinholes.over_capacity
               ? 0
               : fail(error, ENOSPC, "%zu of %u calls are up", dialogs.all.count, count);
}
