#include "tests/fuzz/rig.h"

#include <string.h>

#include "loader/daemon/cluster/formats.h"
#include "loader/offline/replay.h"
#include "loader/report/signalling.h"

const char gateway_policy[] =
    "{version: 1, interfaces: [{name: wwan0, dnn: internet}],"
    " nat64: '64:ff9b::/96', dns: {servers: 192.0.2.53}, "
    " ims: {pcscf: [192.0.2.10, '2001:db8:5::10'], max_dialogs: 4, max_dialogs_per_device: 2},"
    " services: {a: [{host: '*.net', ports: 443}, {remote: 198.51.100.0/24, local_ports: 1-999}]},"
    " exempt: {home: [a, mmtel-voice, rcs-messaging]}}";

const char upf_policy[] =
    "{version: 1, role: upf, gate: both, home: 001-01, max_routes: 4, session_counters: true,"
    " pools: [{prefix: 10.45.0.0/28, dnn: internet}, '2001:db8:cafe::/60'],"
    " interfaces: [{name: n6, side: n6}], dns: {servers: 192.0.2.53},"
    " ims: {pcscf: [192.0.2.10, '2001:db8:5::10'], max_dialogs: 4, max_dialogs_per_device: 2},"
    " services: {a: [{host: '*.net', ports: 443}, {remote: 198.51.100.0/24}], b: {dnn: iot}},"
    " exempt: {home: [a, b, mmtel-voice], visited: b, snpn: {999-99-000007ed9d5: a}}}";

const struct endpoint sip_ends[] = {{{{10, 45, 0, 2}, 32, false}, 5060},
                                    {{{192, 0, 2, 10}, 32, false}, 5060}};

void write_file(const char *path, const void *bytes, size_t size)
{
    remove(path); /* a file that is cut to nothing would be flushed to the disk */

    FILE *file = fopen(path, "we");

    REQUIRE(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
}

static void on_signalling(const struct signalling_event *signalling_event, void *context)
{
    json_auto_t *object = json_object();

    (void)context;
    signalling_event_to_json(signalling_event, object);
    free(signalling_event_words(object));
}

static void open_replay(struct replay *replay, const char *policy, struct replay_settings settings)
{
    struct error error;

    settings.policy_path = "";
    settings.engine = ENGINE_NATIVE;
    settings.visit = on_signalling;
    settings.policy_text = policy;
    REQUIRE(replay_open(replay, &settings, &error) == 0);
}

void open_gateway(struct replay *replay)
{
    struct prefix device = sip_ends[0].address;

    open_replay(replay, gateway_policy,
                (struct replay_settings){.status = REPORT_ACTIVE, .devices = {&device, 1, 1}});
}

void open_upf(struct replay *replay, const char *side)
{
    open_replay(replay, upf_policy, (struct replay_settings){.side = side});
}

uint8_t *exact_copy(struct reader bytes)
{
    return memory_resize(memory_copy(bytes.at, bytes.left), bytes.left, 1);
}

char *next_text(struct reader *input, char mark)
{
    const uint8_t *end = input->left ? memchr(input->at, mark, input->left) : NULL;
    size_t size = end ? (size_t)(end - input->at) : input->left;
    char *text = memory_copy(input->at, size);

    reader_take(input, size + (end != NULL));
    return text;
}

void require_no_pinholes(const struct dialogs *dialogs)
{
    const struct learned *learned = dialogs->pinholes.rulesets->current.learned;

    REQUIRE(!dialogs->all.count && !dialogs->agreements);
    REQUIRE(!memchr((const void *)learned->filter, 1, learned->place.slots));
}

void require_round_trip(const struct upf_session *session)
{
    CLEANUP(byte_list_free) byte_list value = {0};
    AUTO_FREE char *key = key_of_session(session->id);
    AUTO_FREE struct upf_session *again = NULL;
    char id[SESSION_MAX_ID + 1];
    struct error error;

    value_of_session(session, &value);
    REQUIRE(key_to_session(key, id) && strcmp(id, session->id) == 0);
    REQUIRE(value_to_session(&value, id, &again, &error) == 0);
    REQUIRE(again->count == session->count && again->settings.active == session->settings.active);
}
