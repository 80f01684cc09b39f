"""Which tests run on other kernels and processors. Emulation is too slow for all of them."""
from typing import NamedTuple


class Machine(NamedTuple):
    kernel: str  # as scripts/vm names it
    tests: list[str]


def of(place, *names):
    return [f"{place}.test_{name}" for name in names]


# Every program, every verdict, the largest policy, and what a build machine lacks.
# Each is a machine of its own, so that they run side by side; keep them about equally long. A boot costs 10 s.
FEATURES = ["vm.test_doctor", "vm.test_kernel_features", "vm.test_gtp_device.GtpDevice.test_the_downlink",
            "vm.test_pktgen.OwnVeth", "vm.test_pktgen.GivenInterface",
            "live.test_early_drop.EarlyDrop.test_it_drops_what_tc_would", "cli.test_bench.Bench.test_the_budgets"]
PROGRAMS = ["property.test_engines.Engines.test_xdp", "property.test_engines.Engines.test_tc",
            "live.test_largest", "cli.test_names.Xdp.test_only_exempt_names_may_be_asked_for",
            "cli.test_names.Tc.test_an_address_gets_the_flows_of_each_of_its_names",
            "property.test_upf.Engines.test_xdp",
            "cli.test_upf.Xdp.test_only_answers_for_exempt_names_pass_on_n6",
            "cli.test_upf.Tc.test_only_answers_for_exempt_names_pass_on_n3"]
# What rests on the kernel's own ways: buffers, offloads, hooks, pins and tail calls.
LIVE = [
    *of("vm.test_gtp_device.GtpDevice", "both_directions", "what_it_wraps_and_fragments_is_judged_on_n3"),
    *of("live.test_upf.Neighbours", "next_gets_what_passes_with_or_without_frags_and_with_no_daemon"),
    *of("live.test_verdicts.OnVeth", "merged_segments_count_as_the_link_carries_them", "headers_in_a_page_fragment_are_read"),
    *of("live.test_verdicts.OnTun", "only_exempt_traffic_leaves_whether_forwarded_or_local", "a_tiny_last_fragment_is_not_lost"),
    *of("live.test_hooks.Hooks", "jumbo_frames_are_judged_at_xdp", "merged_segments_count_alike_at_ingress",
        "a_foreign_program_and_filter_survive_start_reload_and_detach"),
    *of("live.test_pinholes.Pinholes", "a_call_outlives_a_reload_and_the_daemon_and_ends_with_bye"),
    *of("cli.test_upf.Xdp", "an_answer_for_an_exempt_name_passes_in_fragments"),
    "live.test_local_dns.OnVeth", "live.test_local_dns.OnTun", "live.test_upf_names.OnN3", "live.test_buffers.Merged", "live.test_buffers.MergedOnN3",
    "live.test_ring.OnN3", *of("live.test_ring.Gateway", "a_message_of_any_size_is_whole", "merged_datagrams_are_read_one_by_one"),
    *of("live.test_taps.OnAGateway", "ip_options_and_extension_headers_hide_no_signalling", "hep_in_fragments_is_read",
        "a_socket_of_ipv6_knows_its_peers_of_either_family"),
    "live.test_taps.OnAUpf", "vm.test_pktgen.Spread",
    *of("live.test_stand_down.Routes", "the_lease_runs_out_while_the_daemon_is_stopped"),
]

BACKSTOP = [*of("live.test_backstop.AsALink", "a_reset_leaks_nothing_whether_the_daemon_runs_hangs_or_is_dead", "it_outlasts_a_flush"),
            "live.test_other_tools.AsAFilter"]

SUITES = {
    "vm": {"features": Machine("6.1", FEATURES), "programs": Machine("6.1", PROGRAMS),
           "newer": Machine("6.12", ["cli.test_bench.Bench.test_the_budgets", "live.test_largest", "vm.test_links"]),
           "links": Machine("6.1", ["vm.test_links", *BACKSTOP])},
    **{f"linux-{kernel}": {"features": Machine(kernel, FEATURES), "programs": Machine(kernel, PROGRAMS),
                           "live": Machine(kernel, LIVE), "links": Machine(kernel, ["vm.test_links", *BACKSTOP])}
       for kernel in ["6.1", "6.12"]},
    "lean": {"no-btf": Machine("no-btf", ["port.test_lean"])},
}
MACHINES = {f"{suite}:{name}": machine for suite, machines in SUITES.items() for name, machine in machines.items()}

# Under qemu-user: whatever reads or writes a number as bytes, and needs no bpf().
CROSS = [
    "unit", "port.test_cross", "property.test_engines.Engines.test_native", "property.test_upf.Engines.test_native",
    "cli.test_names.Native", "cli.test_upf.Native", "cli.test_lists.Usim",
    "cli.test_decode.Carriers.test_each_gives_the_session_and_its_reports",
    *of("cli.test_replay.Replay", "every_link_type_reads_alike_alone_or_mixed",
        "passed_and_dropped_frames_are_written_and_inputs_are_safe"),
    "cli.test_ims_reading.Carriers",
    "cli.test_verify_steps.EachStep.test_a_good_device_passes_with_each_step_at_its_frame",
    "cli.test_verify_general.Leaks",
]
