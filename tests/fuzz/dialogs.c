/* Dialogs that were stored: by another node, or by an earlier daemon. */
#include <string.h>

#include "base/json.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/datapath/pinned_records.h"
#include "loader/offline/replay.h"
#include "loader/report/signalling.h"
#include "loader/signalling/dialog_record.h"
#include "loader/signalling/screen.h"
#include "loader/signalling/sip_listener.h"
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
    struct dialogs *dialogs = &replay->dialogs;
    bool has_holes = false;

    cache_each (struct dialog, dialog, &dialogs->all) {
        CLEANUP(byte_list_free) byte_list value = {0};
        json_auto_t *object =
            json_pack("{so}", "call_id", json_text(dialog->state.attributes.call_id));

        dialog_is_exempt(policy, state_list(&replay->state, policy), dialog);
        value_of_dialog(&dialog->state, &value);
        vec_each (hole, &dialog->holes)
            pinhole_to_json(&dialog->state.attributes.service, &hole->wanted, object);
        has_holes |= dialog->holes.count > 0;
    }
    hear_answer(dialogs);
    dialogs_end_device(dialogs, &(struct prefix){.ipv6 = false});
    dialogs_end_device(dialogs, &(struct prefix){.ipv6 = true});
    require_no_pinholes(dialogs);
    REQUIRE(!dialogs->devices.count && !dialogs->spare.count);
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

    bool is_taken = key_to_dialog(name, &key) && value_to_dialog(&value, &state, &error) == 0 &&
                    dialogs_adopt(&upf()->dialogs, &key, &state, 0);

    vec_free(&state.ends);
    return is_taken && use_up(upf());
}

/* The linker puts this in the place of pinned_records_open(), so that no kernel is needed. */
__typeof__(pinned_records_open) open_fake_pinned_records __asm__("__wrap_journal_open");
__typeof__(pinned_records_open) open_real_pinned_records __asm__("__real_journal_open");

static struct {
    struct dialog_key key;
    struct dialog_record record;
} entry;

_Static_assert(sizeof(entry) <= 2048, "raise JOURNAL_BYTES in seeds.py");

int open_fake_pinned_records(const char *pins, const struct pinned_records_shape *shape,
                             int *pinned_records, pinned_records_visitor *restore, void *context,
                             struct error *error)
{
    if (strcmp(pins, NO_PINS) != 0)
        return open_real_pinned_records(pins, shape, pinned_records, restore, context, error);

    AUTO_FREE uint8_t *value = exact_copy(reader_of(&entry.record, sizeof(entry.record)));

    restore(&entry.key, value, context);
    return 0;
}

/* A record's form is the compiler's, so the input is damage to a real one: each three bytes are an
 * offset and a value. */
bool take_pinned_records(const byte_list *damage)
{
    struct reader input = reader_of(damage->at, damage->count);
    struct replay *replay = upf();
    struct dialogs *dialogs = &replay->dialogs;
    struct error error;

    hear_answer(dialogs);

    const struct dialog *dialog = dialogs_find(dialogs, &sip_ends[0].address, "a");

    REQUIRE(dialog && dialog->state.ends.count);
    entry.key = dialog->key;
    entry.record = (struct dialog_record){dialog->state.attributes, dialog->state.ends.at[0]};
    dialogs_end_device(dialogs, &sip_ends[0].address);
    dialogs_close(dialogs);
    while (input.left) {
        size_t offset = reader_u16(&input) % sizeof(entry);

        ((uint8_t *)&entry)[offset] = reader_u8(&input);
    }
    REQUIRE(dialogs_open(dialogs, NO_PINS, false, 0, &error) == 0);
    dialogs->pinholes = (struct pinholes){.visit = sip_tell_media, .context = &replay->tracker};
    dialogs_attach(dialogs, &replay->gate->policy, &replay->gate->tables,
                   &replay->gate->engine.learned);
    return use_up(replay);
}
