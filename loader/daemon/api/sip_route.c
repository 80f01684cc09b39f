#include "loader/daemon/api/sip_route.h"

#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "loader/daemon/calls.h"
#include "loader/signalling/screen.h"

static int read_ends(const json_t *query, struct datagram *datagram, struct prefix *device,
                     struct error *error)
{
    const char *direction = json_member(query, "direction");
    const char *address = json_member(query, "device");
    bool is_uplink = strcmp(direction, "uplink") == 0;

    if (!is_uplink && strcmp(direction, "downlink") != 0)
        return fail(error, EBADMSG, "\"direction\" must be uplink (from the device) or downlink");
    if (prefix_parse(address, device, error) < 0 || !prefix_is_address(device))
        return fail(error, EBADMSG, "\"device\" needs the device's IP address, not \"%.80s\"",
                    address);
    datagram->direction = is_uplink ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    (is_uplink ? &datagram->from : &datagram->to)->address = *device;
    return 0;
}

static json_t *screening_to_json(const struct screening *result, const struct sdp *sdp)
{
    const char *action = result->code ? "reject" : result->strip ? "strip" : "allow";
    json_t *answer = json_pack("{ss ss so?}", "action", action, "reason", result->reason, "service",
                               result->service ? json_text(result->service) : NULL);

    if (result->code)
        json_object_set_new(answer, "code", json_integer(result->code));
    if (result->strip)
        json_object_update_new(answer, json_pack("{s[] s[]}", "lines", "media"));
    for (uint8_t i = 0; i < sdp->count; i++) {
        if (!(result->strip >> i & 1))
            continue;
        json_array_append_new(json_object_get(answer, "lines"), json_integer(i));
        json_array_append_new(json_object_get(answer, "media"),
                              json_string(media_names[sdp->streams[i].kind]));
    }
    return answer;
}

int answer_sip(struct daemon *daemon, const struct api_request *request, json_t **answer,
               struct error *error)
{
    const struct policy *policy = daemon_policy(daemon);

    struct datagram datagram = {.time_ms = clock_ms()};
    CLEANUP(sip_free) struct sip sip = {0};
    struct screening result;
    struct prefix device;

    TRY(read_ends(request->query, &datagram, &device, error));
    if (!sip_decode(reader_of(request->body->at, request->body->count), &sip))
        return fail(error, EBADMSG,
                    "the body is no SIP message (it needs a start line, Call-ID, CSeq and an "
                    "empty line after the headers)");

    struct device_status status = calls_device_status(daemon, &device);

    screen_message(policy, status.is_off ? &status.list : NULL,
                   dialogs_find(&daemon->dialogs, &device, sip_dialog_id(&sip)), &sip,
                   datagram.direction == DIRECTION_UPLINK, &result);
    *answer = screening_to_json(&result, &sip.sdp);

    /* A registration's ports belong to a P-CSCF, which only the tap sees. */
    if (!result.code && !sip_is(&sip, "REGISTER") &&
        !text_same(json_member(request->query, "learn"), "no"))
        dialogs_take(&daemon->dialogs, &sip, &datagram);
    return 0;
}
