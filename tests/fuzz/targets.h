/* The fuzz targets, by area. */
#pragma once

#include "base/reader.h"
#include "base/text.h"

/* Returns whether the reader accepted the input. A broken promise aborts. */
typedef bool fuzz_target(const byte_list *input);

/* packets.c */
bool take_records(struct reader input, uint32_t link_type);
fuzz_target take_sip, take_upf_n6, take_upf_n3;

/* local_dns.c */
fuzz_target take_question, take_held_packet, take_tcp_segments;

/* captures.c */
fuzz_target take_pcapng, take_packed, take_esp_keys, take_verify, take_verify_with_policy;

/* policies.c */
fuzz_target take_policy, take_card, take_mo, take_packed_files;

/* sessions.c */
fuzz_target take_session_lines, take_pdu_info, take_cluster_session, take_database_row;

/* dialogs.c */
fuzz_target take_cluster_dialog, take_pinned_records;

/* state.c */
fuzz_target take_state;

/* modem.c */
fuzz_target take_at, take_at_port, take_at_polls;

/* api.c */
fuzz_target take_gateway_requests, take_upf_requests, take_token, take_command_line;

/* answers.c */
fuzz_target take_status_answer, take_session_pages, take_monitor_stream, take_doctor_answer;

/* nats.c */
fuzz_target take_nats;

/* netlink.c */
fuzz_target take_links, take_routing, take_filters, take_flowtables, take_xdp_features,
    take_firewall;

/* recovery metadata.c */
fuzz_target take_recovery;
