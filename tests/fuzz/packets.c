/* Packets, through the classifier and all the decoders. */
#include <pcap/dlt.h>

#include "base/scan.h"
#include "loader/offline/replay.h"
#include "loader/signalling/sip_listener.h"
#include "tests/fuzz/rig.h"

/* The input is records, each after two bytes of length. Returns whether the last was whole. */
static bool judge_records(struct replay *replay, struct reader input, uint32_t link_type)
{
    struct playback *playback = &replay->playback;
    struct error error;

    while (input.left) {
        struct reader bytes = reader_part(&input, reader_u16(&input));
        AUTO_FREE uint8_t *exact = exact_copy(bytes);

        playback->record = (struct record){exact,
                                           (uint32_t)bytes.left,
                                           (uint32_t)bytes.left,
                                           link_type,
                                           0,
                                           playback->record.seconds + 1,
                                           0};
        playback_open_record(playback);
        replay_judge(replay, &error);
    }
    return !input.failed;
}

bool take_records(struct reader input, uint32_t link_type)
{
    CLEANUP(replay_free) struct replay replay = {0};

    reuse_first_tables();
    open_gateway(&replay);
    return judge_records(&replay, input, link_type);
}

/* Only signalling makes sessions here, so an input must switch one off to reach the gate. */
static bool take_upf(const byte_list *input, const char *side)
{
    CLEANUP(replay_free) struct replay replay = {0};

    reuse_first_tables();
    open_upf(&replay, side);
    judge_records(&replay, reader_of(input->at, input->count), DLT_RAW);
    REQUIRE(replay.playback.core.sessions.unsure <= replay.playback.core.sessions.active);
    REQUIRE(replay.playback.core.sessions.active <= replay.playback.core.sessions.holders.count);
    return replay.playback.core.sessions.active;
}

bool take_upf_n6(const byte_list *input)
{
    return take_upf(input, "n6");
}

bool take_upf_n3(const byte_list *input)
{
    return take_upf(input, "n3");
}

static bool always(const struct prefix *device, void *context)
{
    (void)device, (void)context;
    return true;
}

/*
 * The input is SIP messages with no length to keep right. Each comes after a byte and before a form
 * feed. The byte's lowest bit is the direction, and the square of the rest is seconds that pass.
 */
bool take_sip(const byte_list *text)
{
    static struct replay replay; /* each input leaves it empty */
    struct reader input = reader_of(text->at, text->count);
    uint64_t now_ms = 0;

    if (!replay.gate)
        open_gateway(&replay);
    for (struct reader bytes; reader_until(&input, "\f", 1, &bytes);) {
        uint8_t how = reader_u8(&bytes);
        bool is_down = how & 1;
        AUTO_FREE uint8_t *exact = exact_copy(bytes);

        now_ms += 1000U * (how / 2U) * (how / 2U);
        dialogs_sweep(&replay.playback.core.dialogs, always, NULL, now_ms);
        sip_take(&replay.playback.listener,
                 &(struct datagram){.from = sip_ends[is_down],
                                    .to = sip_ends[!is_down],
                                    .direction = is_down ? DIRECTION_DOWNLINK : DIRECTION_UPLINK,
                                    .time_ms = now_ms},
                 reader_of(exact, bytes.left));
    }

    bool has_dialogs = replay.playback.core.dialogs.all.count;

    dialogs_end_device(&replay.playback.core.dialogs, &sip_ends[0].address);
    require_no_pinholes(&replay.playback.core.dialogs);
    return has_dialogs;
}
