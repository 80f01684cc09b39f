/* libFuzzer's entry. FUZZ_TARGET names a target, or is a capture's link type. */
#include "tests/fuzz/targets.h"

#include "tests/fuzz/rig.h"

/* Where a target has several readers, the input's first byte chooses. */
static const struct {
    const char *name;
    fuzz_target *readers[8];
} targets[] = {
    {"policy", {take_policy}},
    {"usim", {take_card}},
    {"mo", {take_mo}},
    {"at", {take_at}},
    {"at-port", {take_at_port}},
    {"at-polls", {take_at_polls}},
    {"pcapng", {take_pcapng}},
    {"packed", {take_packed}},
    {"esp-keys", {take_esp_keys}},
    {"sip", {take_sip}},
    {"local-dns", {take_question, take_held_packet, take_tcp_segments}},
    {"verify", {take_verify}},
    {"verify-policy", {take_verify_with_policy}},
    {"upf", {take_upf_n6, take_upf_n3}},
    {"stored",
     {take_session_lines, take_pdu_info, take_cluster_session, take_cluster_dialog,
      take_database_row, take_pinned_records, take_state, take_packed_files}},
    {"api", {take_gateway_requests, take_upf_requests, take_command_line}},
    {"answers", {take_status_answer, take_session_pages, take_monitor_stream, take_doctor_answer}},
    {"token", {take_token}},
    {"nats", {take_nats}},
    {"netlink",
     {take_links, take_routing, take_filters, take_flowtables, take_xdp_features, take_firewall}},
    {"legend", {take_recovery}},
};

static bool take(const char *name, struct reader bytes)
{
    CLEANUP(byte_list_free) byte_list input = {0};
    uint64_t link_type;

    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        fuzz_target *const *readers = targets[i].readers;
        size_t count = 1;

        if (!text_same(name, targets[i].name))
            continue;
        while (count < COUNT_OF(targets[i].readers) && readers[count])
            count++;
        if (count > 1)
            readers += reader_u8(&bytes) % count;
        byte_list_add(&input, bytes.at, bytes.left);
        return (*readers)(&input);
    }
    REQUIRE(text_to_number(name, UINT16_MAX, &link_type));
    return take_records(bytes, (uint32_t)link_type);
}

/* A seed that is refused at the door would leave the rest untried, so FUZZ_SEEDS forbids that. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *name = getenv("FUZZ_TARGET");

    REQUIRE(name);
    REQUIRE(take(name, reader_of(data, size)) || !getenv("FUZZ_SEEDS"));
    return 0;
}
