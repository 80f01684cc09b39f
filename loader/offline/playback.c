#include "loader/offline/playback.h"

#include <inttypes.h>
#include <pcap/dlt.h>
#include <unistd.h>

#include "base/clock.h"
#include "bpf/hash.h"
#include "loader/proto/fragments.h"
#include "loader/report/blind.h"
#include "loader/report/calls.h"

#define PROGRESS_FRAMES 4096
#define PROGRESS_MS 250
#define CLEAR_LINE "\r\033[K"

void playback_open(struct playback *playback, struct core_settings settings,
                   const prefix_list *devices, const esp_keys *keys)
{
    settings.is_capture = true;
    core_open(&playback->core, &settings, 0);
    vec_each (device, devices)
        vec_push(&playback->devices, *device);
    vec_each (key, keys)
        vec_push(&playback->keys, *key);
    parties_open(&playback->parties);
}

void playback_listen(struct playback *playback, struct listening listening, enum unwrapping depth)
{
    listening.learns_calls = listening.learns_names = listening.learns_nat64 = true;
    listening.devices = &playback->devices;
    core_listen(&playback->core, &listening, &playback->listener);
    playback->listener.parties = &playback->parties;
    playback->listener.keys = playback->keys.count ? &playback->keys : NULL;
    playback->unwrapper = (struct unwrapper){depth, &playback->listener, fragments_new(), {0}};
}

static void show_progress(struct playback *playback)
{
    if (!isatty(STDERR_FILENO) || (playback->prints_lines && isatty(STDOUT_FILENO)) ||
        clock_ms() < playback->progress_ms)
        return;

    int percent = capture_progress(&playback->capture);

    fprintf(stderr, CLEAR_LINE "%" PRIu64 " frames", playback->capture.frames);
    if (percent >= 0)
        fprintf(stderr, ", %d%%", percent);
    playback->progress_ms = clock_ms() + PROGRESS_MS;
    playback->shows_progress = true;
}

int playback_next(struct playback *playback, struct error *error)
{
    int result = capture_next(&playback->capture, &playback->record, error);

    if (result <= 0) {
        if (playback->shows_progress)
            fputs(CLEAR_LINE, stderr);
        return result;
    }

    playback_open_record(playback);

    if (playback->capture.frames == 1) {
        playback->first_ms = playback->now_ms;
        playback->progress_ms = clock_ms() + PROGRESS_MS;
    }
    if (playback->capture.frames % PROGRESS_FRAMES == 0)
        show_progress(playback);
    return 1;
}

/* A plain capture of one interface has no copies, and is spared the search. */
static bool is_copy(struct playback *playback)
{
    const struct record *record = &playback->record;
    const struct unwrapped *inner = &playback->inner;
    size_t place_size = frame_place_size(record);

    playback->may_have_copies |=
        place_size || inner->tunnels || playback->capture.pcapng.interfaces.count > 1;
    if (!playback->may_have_copies || !inner->is_ip)
        return false;

    uint64_t place = hash_mix(inner->tunnels + text_fingerprint(record->data, place_size),
                              (uint64_t)playback->file << 32 | record->interface);

    return copies_have(&playback->copies,
                       &(struct packet_sighting){inner->packet, place, playback->clock.now_us,
                                                 record->link_type == DLT_LINUX_SLL});
}

void playback_open_record(struct playback *playback)
{
    const struct unwrapped *inner = &playback->inner;

    playback->parties.frame = ++playback->account.frames;
    unwrapper_take(&playback->unwrapper, &playback->record, &playback->inner);
    capture_clock_take(&playback->clock, &playback->record,
                       inner->is_ip ? inner->packet : reader_of("", 0));
    playback->now_ms = playback->clock.now_us / 1000;
    playback->is_copy = is_copy(playback);
    if (playback->now_ms >= playback->ticked_ms + CORE_TICK_MS) {
        playback->ticked_ms = playback->now_ms;
        while (core_tick(&playback->core, playback->now_ms))
            continue;
    }
}

bool playback_is_foreign(const struct playback *playback)
{
    return playback->inner.is_ip && playback->devices.count &&
           !listener_is_device(&playback->listener, &playback->inner.source);
}

/* Returns whether it was of a kind that can be read. */
static bool dispatch(struct playback *playback)
{
    const struct record *record = &playback->record;
    const struct unwrapped *inner = &playback->inner;
    struct datagram datagram = {.time_ms = playback->now_ms,
                                .is_tunnelled = inner->is_tunnelled,
                                .container = inner->container,
                                .payload = inner->packet};

    if (inner->is_ip)
        dispatch_ip(&playback->listener, &datagram);
    if (inner->kind != FRAME_LOG)
        return inner->kind == FRAME_PACKET;
    datagram.payload = reader_of(record->data, record->captured);
    datagram.is_cut = record->captured < record->length;
    return record->link_type == LINKTYPE_NO_PACKET ||
           dispatch_log(&playback->listener, record->link_type, datagram);
}

static bool has_whole_headers(const struct unwrapped *inner)
{
    struct datagram datagram = {.payload = inner->packet};

    if (!inner->is_ip)
        return inner->kind == FRAME_LOG ||
               (frame_type(&inner->frame) != TYPE_IPV4 && frame_type(&inner->frame) != TYPE_IPV6 &&
                inner->frame.captured >= ETHERNET_SIZE);
    return datagram_open_ip(&datagram) &&
           (datagram.fragment_offset || datagram.payload.left >= UDP_SIZE || !datagram.is_cut);
}

static const char *tunnel_advice(const struct playback *playback)
{
    if (playback->unwrapper.depth == UNWRAP_NOTHING && playback->inner.is_ip)
        return "GTP-U and mirrors count as the device's own traffic, unless --ue names its address";
    return playback->inner.is_gtpu ? "for GTP-U, add --side n3"
                                   : "only GTP-U, VXLAN, GENEVE, GRE, ERSPAN and TZSP are opened: "
                                     "capture inside the tunnel";
}

void playback_overhear(struct playback *playback)
{
    const struct tracker *tracker = &playback->core.tracker;
    const struct unwrapped *inner = &playback->inner;
    struct account *account = &playback->account;
    uint64_t ciphered = tracker->ciphered + tracker->encrypted + tracker->in_tls;
    uint64_t damaged = tracker->damaged;

    if (playback->is_copy) {
        account->copies++;
    } else if (!dispatch(playback)) {
        account->unread[UNREAD_LINK_TYPE]++;
        account->unsupported += inner->kind == FRAME_UNSUPPORTED;
        account->link_type = playback->record.link_type;
    } else if (inner->is_sealed && !(inner->is_gtpu && playback->listener.opens_gtpu)) {
        account->unread[UNREAD_TUNNEL]++;
        account->tunnel_advice = tunnel_advice(playback);
    } else if (playback->record.captured < playback->record.length &&
               (tracker->damaged != damaged || !has_whole_headers(inner))) {
        account->unread[UNREAD_SNAP_LENGTH]++;
    } else if (tracker->ciphered + tracker->encrypted + tracker->in_tls != ciphered) {
        account->unread[UNREAD_CIPHER]++;
    }
}

void playback_account(const struct playback *playback, json_t *object)
{
    account_to_json(&playback->account, &playback->clock.steps, &playback->parties, object);
}

int playback_check(const struct playback *playback, struct error *error)
{
    const struct account *account = &playback->account;

    if (!account->frames || account->unsupported < account->frames)
        return 0;
    return fail(error, EINVAL,
                "%s: %" PRIu64 " frames of link type %u were not read (" LINK_TYPE_ADVICE ")",
                playback->capture.name ? playback->capture.name : "the captures", account->frames,
                account->link_type);
}

void playback_warn(const struct playback *playback, const json_t *account, text_list *warnings)
{
    account_warn(account, warnings);
    if (playback->listener.wrong_keys)
        text_list_add(warnings,
                      "the keys do not open %" PRIu64
                      " packets that have their SPI (they may be of another registration)",
                      playback->listener.wrong_keys);
}

int playback_conclude(const struct playback *playback, struct error *error)
{
    CLEANUP(text_list_free) text_list warnings = {0};

    json_auto_t *account = json_object();

    TRY(playback_check(playback, error));
    playback_account(playback, account);
    capture_warn(&playback->capture, &warnings);
    playback_warn(playback, account, &warnings);
    blind_warn(&playback->core, NULL, &warnings);
    calls_warn(&playback->core.dialogs, NULL, &warnings);
    text_list_warn(&warnings);
    return 0;
}

void playback_free(struct playback *playback)
{
    listener_free(&playback->listener);
    core_close(&playback->core);
    capture_close(&playback->capture);
    frame_free(&playback->inner.frame);
    unwrapper_free(&playback->unwrapper);
    copies_free(&playback->copies);
    cache_free(&playback->parties.all);
    vec_free(&playback->clock.steps);
    vec_free(&playback->keys);
    vec_free(&playback->devices);
}
