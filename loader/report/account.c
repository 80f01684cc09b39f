#include "loader/report/account.h"

#include "base/json.h"

#define MOST_FOUND 20

static const char *const cause_names[] = {"link-type", "tunnel", "cipher", "snap-length"};

static json_t *unread_to_json(const struct account *account, enum unread_cause cause)
{
    AUTO_FREE char *of_link = text_format("of link type %u", account->link_type);
    const char *const words[][2] = {
        {of_link, LINK_TYPE_ADVICE "; of a radio's log, export NAS"},
        {"in a tunnel", account->tunnel_advice},
        {"with a cipher",
         "for SIP in ESP, give --esp-keys; for NAS and SBI, capture where they are plain"},
        {"cut by the snap length", "capture whole packets, with -s 0"},
    };

    return json_pack("{ss sI ss ss}", "cause", cause_names[cause], "frames",
                     (json_int_t)account->unread[cause], "what", words[cause][0], "advice",
                     words[cause][1]);
}

static json_t *found_to_json(const struct parties *parties)
{
    static const char *const signs[] = {"who spoke first",      "SDP",
                                        "the Via of a message", "SIP with its peer",
                                        "a REGISTER",           "the PDU session container",
                                        "the session's accept"};
    json_t *found = json_array();

    for (enum party_role role = PARTY_DEVICE; role <= PARTY_PCSCF; role++) {
        size_t count = 0;

        cache_each (struct party, party, &parties->all)
            if (party->role == role && count++ < MOST_FOUND)
                json_array_append_new(found,
                                      json_pack("{ss ss ss* sI ss sb}", "role",
                                                role == PARTY_DEVICE ? "device" : "pcscf",
                                                "address", prefix_format(&party->key).text, "imsi",
                                                party->imsi[0] ? party->imsi : NULL, "frame",
                                                (json_int_t)party->frame, "by", signs[party->sign],
                                                "guess", party->sign == SIGN_GUESS));
    }
    return found;
}

void account_to_json(const struct account *account, const clock_steps *steps,
                     const struct parties *parties, json_t *object)
{
    json_t *unread = json_array();
    json_t *stepped = json_array();
    uint64_t read = account->frames - account->copies;

    for (enum unread_cause cause = 0; cause < UNREAD_CAUSES; cause++) {
        read -= account->unread[cause];
        if (account->unread[cause])
            json_array_append_new(unread, unread_to_json(account, cause));
    }
    vec_each (step, steps)
        json_array_append_new(stepped, json_pack("{sI sf}", "frame", (json_int_t)step->frame,
                                                 "seconds", (double)step->us / 1e6));
    json_object_update_new(
        object, json_pack("{s{sI sI sI so} so so}", "frames", "total", (json_int_t)account->frames,
                          "read", (json_int_t)read, "copies", (json_int_t)account->copies, "unread",
                          unread, "clock_steps", stepped, "found", found_to_json(parties)));
}

void account_warn(const json_t *object, text_list *warnings)
{
    const json_t *steps = json_object_get(object, "clock_steps");

    json_each (unread, json_object_get(object, "frames"), "unread")
        text_list_add(warnings, "%lld frames %s were not read (%s)", json_count(unread, "frames"),
                      json_member(unread, "what"), json_member(unread, "advice"));
    if (json_array_size(steps))
        text_list_add(
            warnings,
            "the capture's clock steps by %+.0f s at frame %lld%s; times go on as if it had not",
            json_number(json_array_get(steps, 0), "seconds"),
            json_count(json_array_get(steps, 0), "frame"),
            json_array_size(steps) > 1 ? ", and again later" : "");
    json_each (party, object, "found") {
        if (json_is_true(json_object_get(party, "guess")) &&
            text_same(json_member(party, "role"), "device")) {
            text_list_add(warnings,
                          "it is a guess that %s is a device, from who spoke first in frame %lld "
                          "(name the device with --ue)",
                          json_member(party, "address"), json_count(party, "frame"));
            return;
        }
    }
}

void account_print(const json_t *object, FILE *file)
{
    const json_t *frames = json_object_get(object, "frames");

    fputc('\n', file);
    json_each (party, object, "found")
        fprintf(file, "%s: %s%s%s, %s %s in frame %lld\n",
                text_same(json_member(party, "role"), "device") ? "Device" : "P-CSCF",
                json_member(party, "address"), *json_member(party, "imsi") ? " with the IMSI " : "",
                json_member(party, "imsi"),
                json_is_true(json_object_get(party, "guess")) ? "a guess from" : "by",
                json_member(party, "by"), json_count(party, "frame"));
    fprintf(file, "Frames: %lld of %lld were read", json_count(frames, "read"),
            json_count(frames, "total"));
    if (json_count(frames, "copies"))
        fprintf(file, "; %lld are copies, seen at another place", json_count(frames, "copies"));
    json_each (unread, frames, "unread")
        fprintf(file, "; not %lld %s", json_count(unread, "frames"), json_member(unread, "what"));
    fputs(".\n", file);
}
