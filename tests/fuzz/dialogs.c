/* Dialogs that were stored: by another node, or by an earlier daemon. */
#include <string.h>

#include "base/json.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/offline/replay.h"
#include "loader/report/signalling.h"
#include "loader/signalling/dialog_record.h"
#include "loader/signalling/screen.h"
#include "tests/fuzz/rig.h"

static const char answer[] = "SIP/2.0 200 OK\r\nFrom: <sip:a@b>;tag=1\r\nTo: <sip:c@d>;tag=2\r\n"
                             "Call-ID: a\r\nCSeq: 1 INVITE\r\nContent-Type: application/sdp\r\n\r\n"
                             "v=0\r\nc=IN IP4 192.0.2.30\r\nm=audio 4000 RTP/AVP 96\r\n";

static void hear_answer(struct dialogs *dialogs)
{
    CLEANUP(sip_free) struct sip sip = {0};

    REQUIRE(sip_decode(reader_of(answer, strlen(answer)), &sip));
    dialogs_take(dialogs, &sip,
                 &(struct datagram){
                     .from = sip_ends[1], .to = sip_ends[0], .direction = DIRECTION_DOWNLINK});
}

/* Does what a daemon does with its dialogs, and ends them. Returns whether any had a pinhole. */
static bool use_up(struct replay *replay)
{
    const struct policy *policy = &replay->gate->policy;
    struct dialogs *dialogs = &replay->playback.core.dialogs;
    bool has_holes = false;

    cache_each (struct dialog, dialog, &dialogs->all) {
        CLEANUP(byte_list_free) byte_list value = {0};
        json_auto_t *object =
            json_pack("{so}", "call_id", json_text(dialog->state.attributes.call_id));

        dialog_is_exempt(policy, core_list(&replay->playback.core), dialog);
        dialog_encode(&dialog->state, &value);
        vec_each (hole, &dialog->holes)
            pinhole_to_json(&dialog->state.attributes.service, &hole->wanted, object);
        has_holes |= dialog->holes.count > 0;
    }
    hear_answer(dialogs);
    dialogs_end_device(dialogs, &(struct prefix){.ipv6 = false});
    dialogs_end_device(dialogs, &(struct prefix){.ipv6 = true});
    require_no_pinholes(dialogs);
    REQUIRE(!dialogs->devices && !dialogs->schedule && !dialogs->calls && !dialogs->open_holes &&
            !dialogs->spare.count);
    return has_holes;
}

/* Each input leaves it empty. */
static struct replay *upf(void)
{
    static struct replay replay;

    if (!replay.gate)
        open_upf(&replay, "n6");
    return &replay;
}

/* The input is a key on a line, and its value. */
bool take_cluster_dialog(const byte_list *record)
{
    CLEANUP(byte_list_free) byte_list value = {0};
    struct reader input = reader_of(record->at, record->count);
    AUTO_FREE char *name = next_text(&input, '\n');
    struct dialog_state state = {0};
    struct dialog_key key;
    struct error error;

    byte_list_add(&value, input.at, input.left);

    bool is_taken = key_to_dialog(name, &key) &&
                    dialog_decode(reader_of(value.at, value.count), &state, &error) == 0 &&
                    dialogs_adopt(&upf()->playback.core.dialogs, &key, &state, 0);

    vec_free(&state.legs);
    return is_taken && use_up(upf());
}

static struct {
    struct dialog_key key;
    struct dialog_record record;
} entry;

_Static_assert(sizeof(entry) <= 2048, "raise RECORD_BYTES in seeds.py");

/* The input is damage to a real one: each three bytes are an
 * offset and a value. */
bool take_pinned_records(const byte_list *damage)
{
    struct reader input = reader_of(damage->at, damage->count);
    struct replay *replay = upf();
    struct dialogs *dialogs = &replay->playback.core.dialogs;

    hear_answer(dialogs);

    const struct dialog *dialog = dialogs_find(dialogs, &sip_ends[0].address, "a");

    REQUIRE(dialog && dialog->state.legs.count);
    entry.key = dialog->key;
    dialog_to_record(&dialog->state, &entry.record);
    dialogs_end_device(dialogs, &sip_ends[0].address);
    while (input.left) {
        size_t offset = reader_u16(&input) % sizeof(entry);

        ((uint8_t *)&entry)[offset] = reader_u8(&input);
    }

    AUTO_FREE uint8_t *value = exact_copy(reader_of(&entry.record, sizeof(entry.record)));

    struct dialog_record upgraded;

    /* The same bytes serve as a damaged record of version 1. */
    dialog_record_upgrade(value, &upgraded);
    dialogs_restore(&entry.key, value, dialogs);
    entry.key.call++;
    dialogs_restore(&entry.key, &upgraded, dialogs);
    dialogs_start_copy(dialogs);
    while (dialogs_copy_slice(dialogs))
        continue;
    return use_up(replay);
}
