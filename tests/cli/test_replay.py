"""dataoff replay: file formats, options and the report."""
import os
import pty
import struct
import subprocess
import time

from support.lab import DEVICE, DM, WEB, policy
from support.packets import ETHERNET, RAW_IP, UDP, ethernet, fragments, ip, pcap, pcapng, udp
from support.product import BINARY, FolderTest, json_lines, needs_root, run

EXEMPT, OTHER = (ip(DEVICE, address, UDP, udp(1, 443, bytes(100))) for address in (DM, WEB))
FRAMINGS = {
    ETHERNET: ethernet(EXEMPT)[:14],
    RAW_IP: b"",
    0: struct.pack("<I", 2),
    108: struct.pack(">I", 2),
    113: bytes(14) + b"\x08\0",
    276: b"\x08\0" + bytes(18),
}


class Replay(FolderTest):
    def words(self, capture, *options):
        return ["replay", "-c", self.write("gw.yaml", policy()), "--status", "active", *options,
                self.write("in.pcap", capture) if capture is not None else "-"]

    def reasons(self, capture, *options, **how):
        return [line["reason"] for line in json_lines(*self.words(capture, *options), **how)[:-1]]

    def test_every_link_type_reads_alike_alone_or_mixed(self):
        for link_type, header in FRAMINGS.items():
            self.assertEqual(self.reasons(pcap([header + EXEMPT, header + OTHER], link_type)),
                             ["service", "not-exempt"], link_type)
        for order in "<>":
            mixed = pcapng([(kind, header + EXEMPT) for kind, header in FRAMINGS.items()], order)
            self.assertEqual(self.reasons(mixed), ["service"] * len(FRAMINGS))

    def test_standard_input(self):
        with open(self.write("piped", pcapng([(RAW_IP, OTHER)]))) as source:
            self.assertEqual(self.reasons(None, stdin=source), ["not-exempt"])

    def test_a_packet_cut_by_the_snap_length_is_judged_by_its_headers(self):
        self.assertEqual(self.reasons(pcap([EXEMPT, OTHER], RAW_IP, snap=28)), ["service", "not-exempt"])

    def test_other_sources_than_the_device_are_not_gated(self):
        capture = pcap([OTHER, ip(WEB, DEVICE, UDP, udp(443, 1))], RAW_IP)
        self.assertEqual(self.reasons(capture, "--ue", DEVICE), ["not-exempt", "not-gated"])

    def test_a_first_fragment_is_forgotten_after_30_seconds(self):
        first, later = fragments(DEVICE, DM, UDP, udp(1, 444, bytes(2000)), 1)
        lines = json_lines(*self.words(pcap([first, (29, later), (31, later)], RAW_IP)))
        self.assertEqual([line["verdict"] for line in lines[:3]], ["drop", "drop", "pass"])

    def test_a_file_cut_short_reports_what_it_has(self):
        for whole in [pcap([OTHER] * 3, RAW_IP), pcapng([(RAW_IP, OTHER)] * 3)]:
            done = run(*self.words(whole[:-30]))
            self.assertIn("2 frames: 0 passed, 2 dropped", done.stdout)
            self.assertIn("cut short after frame 2", done.stderr)

    def test_what_is_no_capture_is_named(self):
        for content, words in [(b"", "it is empty"), (b"\x1f\x8b", "unpacks to nothing"), (b"text" * 9, "not a pcap"),
                               (pcap([OTHER], 105), "link type 105")]:
            self.assertIn(words, run(*self.words(content), expect=2).stderr)

    def test_the_report_has_reasons_services_and_top_destinations(self):
        report = run(*self.words(pcap([EXEMPT, OTHER, OTHER], RAW_IP))).stdout
        for line in ["not-exempt +2 +256", "device-management +1 +128", f"{WEB} +2 +256"]:
            self.assertRegex(report, line)

    def test_passed_and_dropped_frames_are_written_and_inputs_are_safe(self):
        passed, dropped = self.folder / "passed", self.folder / "dropped"
        for capture in [pcap([EXEMPT, OTHER], RAW_IP), pcapng([(RAW_IP, EXEMPT), (RAW_IP, OTHER)])]:
            run(*self.words(capture, "--passed", passed, "--dropped", dropped))
            self.assertEqual(self.reasons(passed.read_bytes()), ["service"])
            self.assertEqual(self.reasons(dropped.read_bytes()), ["not-exempt"])
        done = run(*self.words(capture, "--passed", self.folder / "in.pcap"), expect=2)
        self.assertIn("destroy an input", done.stderr)
        self.assertEqual((self.folder / "in.pcap").read_bytes(), capture)

    def test_a_long_run_shows_progress_on_a_terminal(self):
        ours, terminal = pty.openpty()
        capture = pcap([OTHER] * 5000, RAW_IP)
        with subprocess.Popen([BINARY, *self.words(None)], stdin=subprocess.PIPE, stderr=terminal,
                              stdout=subprocess.DEVNULL) as process:
            process.stdin.write(capture)
            time.sleep(0.3)
            process.stdin.write(capture[24:])
        os.close(terminal)
        self.assertIn(b"8192 frames", os.read(ours, 999))
        os.close(ours)

    @needs_root
    def test_root_gets_the_kernel_and_others_the_native_engine(self):
        self.folder.chmod(0o755)
        words = self.words(pcap([OTHER], RAW_IP))
        program = self.write("dataoff", BINARY.read_bytes())
        program.chmod(0o755)
        for user, engine in [(0, "xdp"), (65534, "native")]:
            self.assertEqual(json_lines(*words, binary=program, user=user)[-1]["summary"]["engine"], engine)
