#include "loader/report/blind.h"

#include <inttypes.h>

#include "loader/core/upf/unsure.h"

/* Where the devices' own options are heard, a few silent ones only lack the feature. */
#define SILENT_DEVICES 10

/* Adds a warning for each case. */
typedef void blind_test(const struct core *core, struct expiry *expiry, text_list *warnings);

static void test_tls(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    const struct tracker *tracker = &core->tracker;

    if (count_is_recent(expiry, &tracker->in_tls) && !tracker_reads_sbi(tracker))
        text_list_add(warnings,
                      "%" PRIu64
                      " packets are TLS where SBI is looked for, and none of SBI is read "
                      "(tap it in the clear, behind the proxy that ends TLS; or tap pfcp, and give "
                      "the status by the API)",
                      tracker->in_tls);
}

static void test_ciphered(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    if (count_is_recent(expiry, &core->tracker.ciphered))
        text_list_add(warnings,
                      "%" PRIu64
                      " NAS messages are ciphered, and any status in them was missed (tap N11 or "
                      "N7 in 5G, S11, S5 or Gx in 4G, or the modem's log by GSMTAP; or use null "
                      "ciphering in a lab)",
                      core->tracker.ciphered);
}

static void test_no_status(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    const struct tracker *tracker = &core->tracker;
    uint64_t count = tracker->sessions + core->sessions.loaded_silent;

    (void)expiry;
    if (!tracker->statuses && !core->reports && !core->sessions.has_had_active &&
        (core->role->has_sessions || !core_policy(core)) &&
        count >= (tracker->with_options ? SILENT_DEVICES : 1))
        text_list_add(
            warnings,
            "signalling named %" PRIu64 " sessions, but never a status, so nobody is gated "
            "(PFCP has none, and Open5GS sends none on Gx or N7: tap N11 in 5G, S11 or S5 "
            "in 4G, or give it by the API)",
            count);
}

static void test_unknown(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    if (count_is_recent(expiry, &core->unknown_reports))
        text_list_add(
            warnings,
            "%" PRIu64 " reports were about unknown sessions, and took no effect (such a "
            "session began before the tap did: have its device attach again, or give it by "
            "the API)",
            core->unknown_reports);
}

static void test_hidden(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    const struct addresses *addresses = &core->sessions.addresses;

    (void)expiry;
    if (!addresses->tables || core->settings.is_capture)
        return;
    vec_each (interface, &core_policy(core)->interfaces) {
        bool ipv4 = addresses_seem_hidden(addresses, interface, false);
        bool ipv6 = addresses_seem_hidden(addresses, interface, true);

        if (ipv4 || ipv6)
            text_list_add(
                warnings,
                "%s: it has traffic, but none with a pool address, in %s (behind NAT, use "
                "\"side: tun\"; inside GTP-U, \"side: n3\")",
                interface->name,
                !ipv6  ? "IPv4"
                : ipv4 ? "IPv4 and IPv6"
                       : "IPv6");
    }
}

static void test_no_uplink(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    (void)expiry;
    if (!core->settings.is_capture && unsure_is_stuck(core))
        text_list_add(
            warnings,
            "%zu sessions are off and unsure, but no uplink is seen that could lift that "
            "(gate a side that the uplink passes with its own address: \"tun\" behind NAT, "
            "or \"n3\" with \"gate: both\" beside XDP)",
            core->sessions.unsure);
}

static const struct {
    const char *name;
    blind_test *test;
} spots[] = {
    {"tls", test_tls},
    {"ciphered", test_ciphered},
    {"no_status", test_no_status},
    {"unknown_sessions", test_unknown},
    {"no_pool_address", test_hidden},
    {"no_uplink", test_no_uplink},
};

static void warn_of_losses(const struct tracker *tracker, struct expiry *expiry,
                           text_list *warnings)
{
    if (count_is_recent(expiry, &tracker->encrypted_elsewhere))
        text_list_add(warnings,
                      "%" PRIu64 " packets with the P-CSCF are encrypted and not on the DNN "
                      "\"ims\", so their calls have no audio "
                      "(give their interface or pool \"dnn: ims\", or have the P-CSCF send HEP)",
                      tracker->encrypted_elsewhere);
    if (count_is_recent(expiry, &tracker->damaged))
        text_list_add(warnings,
                      "%" PRIu64
                      " signalling messages are cut short or damaged (capture whole packets)",
                      tracker->damaged);
    if (count_is_recent(expiry, &tracker->joined_late))
        text_list_add(
            warnings,
            "%" PRIu64
            " HTTP/2 connections began before the tap, so some headers are unknown and a "
            "report may lack its session (start the tap first, or restart the connections)",
            tracker->joined_late);
    if (count_is_recent(expiry, &tracker->registry.devices.evicted))
        text_list_add(
            warnings,
            "signalling named more than the limit of %zu devices, so the quietest were forgotten",
            tracker->registry.devices.limit);
}

void blind_warn(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    for (size_t i = 0; i < COUNT_OF(spots); i++)
        spots[i].test(core, expiry, warnings);
    warn_of_losses(&core->tracker, expiry, warnings);
    if (count_is_recent(expiry, &core->unlearned_servers))
        text_list_add(
            warnings,
            "the network named more than the limit of %d P-CSCFs or resolvers, and the rest "
            "are not known (name their prefixes under \"ims: pcscf\" or \"dns: servers\")",
            LEARNED_MAX_SERVERS);
}

json_t *blind_to_json(const struct core *core, struct expiry *expiry)
{
    json_t *object = json_object();

    for (size_t i = 0; i < COUNT_OF(spots); i++) {
        CLEANUP(text_list_free) text_list found = {0};

        spots[i].test(core, expiry, &found);
        json_object_set_new(object, spots[i].name, json_boolean(found.count));
    }
    return object;
}
