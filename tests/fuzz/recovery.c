/* The sessions that a UPF reads back from an earlier daemon's pinned tables. */
#include <string.h>

#include "loader/core/upf/session_json.h"
#include "loader/daemon/upf/recover.h"
#include "loader/datapath/pins.h"
#include "loader/offline/replay.h"
#include "policy/compile/recovery.h"
#include "tests/fuzz/rig.h"

static const char lines[] =
    "{\"id\":\"a\",\"status\":\"active\",\"ipv4\":\"10.45.0.2\",\"routes\":[\"172.20.0.0/24\"]}\n"
    "{\"id\":\"b\",\"status\":\"active\",\"ipv6\":\"2001:db8:cafe:2::/64\",\"serving\":\"208-93\"}";

static byte_list pinned;

/* The linker puts this in the place of pins_read_block(), so that no kernel is needed. */
__typeof__(pins_read_block) read_fake_block __asm__("__wrap_pins_read_block");
__typeof__(pins_read_block) read_real_block __asm__("__real_pins_read_block");

int read_fake_block(const char *folder, const char *name, byte_list *block)
{
    if (strcmp(folder, NO_PINS) != 0)
        return read_real_block(folder, name, block);
    *block = pinned;
    return 0;
}

static const struct replay *upf_with_sessions(void)
{
    static struct replay replay;
    CLEANUP(session_list_free) session_list sessions = {0};
    line_list numbers = {0};
    struct error error;

    if (replay.gate)
        return &replay;
    open_upf(&replay, "n6");
    REQUIRE(sessions_read_lines(lines, strlen(lines), &sessions, &numbers, &error) == 0);
    sessions_apply(&replay.playback.core.sessions, &sessions,
                   &(struct change_cause){.origin = FROM_DISK});
    vec_free(&numbers);
    return &replay;
}

/* The input is damage to real tables: each three bytes are a distance from their end, and a value.
 */
bool take_recovery(const byte_list *damage)
{
    CLEANUP(session_list_free) session_list sessions = {0};
    const struct replay *replay = upf_with_sessions();
    struct reader input = reader_of(damage->at, damage->count);
    size_t size = replay->gate->tables.size;

    pinned =
        (byte_list){memory_copy(replay->playback.core.sessions.addresses.block, size), size, size};
    while (input.left) {
        size_t offset = size - 1 - reader_u16(&input) % (sizeof(struct recovery) + 256);

        pinned.at[offset] = (char)reader_u8(&input);
    }
    if (sessions_recover(NO_PINS, &sessions) < 0)
        return false;
    vec_each (session, &sessions)
        require_round_trip(*session);
    return sessions.count == 3;
}
