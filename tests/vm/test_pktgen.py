"""bench/pktgen, on a kernel that has the module. No rate is checked but the one that is asked for."""
import json
import os
import signal
import struct
import subprocess
import unittest
from pathlib import Path

from support.hosts import Host, veth
from support.lab import DEVICE, DM, SILENCE, WEB, Tap, policy
from support.product import EMULATED, PATIENCE, ROOT, Daemon, FolderTest, eventually

PKTGEN = ROOT / "bench/pktgen"
GATE_MAC, API = "02:00:00:00:00:01", "192.168.1.1:8380"


class Pktgen(FolderTest):
    def start(self, host, options):
        return host.start(PKTGEN, *options.split(), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                          env={**os.environ, "TMPDIR": str(self.folder)})

    def finish(self, process, expect):
        output, errors = process.communicate(timeout=4 * PATIENCE)
        self.assertEqual(process.returncode, expect, output + errors)
        return json.loads(output) if "--json" in process.args else output + errors


@unittest.skipUnless(EMULATED, "it takes a CPU offline, so it runs only in the virtual machine")
class OwnVeth(Pktgen):
    def test_ipv6_imix_from_two_threads(self):
        second_cpu = Path("/sys/devices/system/cpu/cpu1/online")
        second_cpu.write_text("1")
        self.addCleanup(second_cpu.write_text, "0")
        options = "--ipv6 --imix --threads 2 --exempt 30 --count 1001 --seconds 60 --line-rate 25 --json"
        report = self.finish(self.start(Host(self), options), 0)
        self.assertEqual(report["gate"]["reasons"], {"service": 300, "not-exempt": 701})
        self.assertAlmostEqual(report["frame_bytes"], 380, delta=80)
        bits = report["gate"]["mpps"] * 1e6 * (report["frame_bytes"] + 20) * 8
        self.assertAlmostEqual(report["gate"]["line_rate_share"] * 25e9 / bits, 1)
        self.assertEqual(os.listdir(self.folder), [])


class GivenInterface(Pktgen):
    def setUp(self):
        super().setUp()
        self.sender, self.gate = Host(self), Host(self)
        veth(self.sender, "eth0", self.gate, "eth2")
        veth(self.sender, "mgmt0", self.gate, "mgmt0")
        self.sender.ip("addr add 192.168.1.2/24 dev mgmt0", "link add dummy0 up type dummy")
        self.gate.ip("addr add 192.168.1.1/24 dev mgmt0", f"addr add {DM} dev lo", f"addr add {WEB} dev lo")
        certificate, key, token = self.folder / "certificate", self.folder / "key", self.write("token", "0123456789abcdef\n")
        self.gate.run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=gate",
                      "-addext", "subjectAltName=IP:192.168.1.1", "-out", certificate, "-keyout", key)
        daemon = Daemon(self.gate, self.folder)
        daemon.policy.write_text(policy("{name: eth2, uplink: ingress}"))
        daemon.start("--listen", API, "--token-file", token, "--tls-cert", certificate, "--tls-key", key)
        daemon.api("PUT", "/v1/status", {"status": "active"})
        self.local, self.remote = f"--dir {daemon.dir}", f"--api https://{API} --token-file {token} --ca-file {certificate}"

    def flood(self, options, interface="eth0"):
        return self.start(self.sender, f"--interface {interface} --to-mac {GATE_MAC} --from {DEVICE} {options}")

    def devices(self):
        with self.sender.entered():
            return [name for name in os.listdir("/proc/thread-self/net/pktgen") if "@" in name]

    def test_each_result(self):
        """They share one gate, since loading it is most of the time."""
        with self.subTest("match, by the API"):
            tap = Tap(self.gate, "eth2")
            options = f"--to {WEB} --exempt 50 --exempt-from 10.45.0.3 --exempt-to {DM}:443 --flows 3 --size 200 --count 60"
            self.assertRegex(self.finish(self.flood(f"{options} {self.remote}"), 0), r"Gate +60 +30 +30 ")
            seen = {(len(frame), *struct.unpack_from("!B4xH", frame, 29)) for frame in tap.frames(SILENCE) if frame[12] == 8}
            self.assertEqual(seen, {(196, 3, port) for port in [10000, 10001, 10002]})
        with self.subTest("time ends a flood, whose kinds are mixed"):
            options = f"--to {WEB} --exempt 25 --exempt-to {DM}:443 --seconds 1 --rate 400 --count 4000 --json"
            report = self.finish(self.flood(f"{options} {self.local}"), 0)
            self.assertLess(report["sent"]["packets"], 4000)
            self.assertAlmostEqual(report["sent"]["mpps"], 0.0004, delta=0.0002)
            self.assertAlmostEqual(report["gate"]["passed"] / report["gate"]["packets"], 0.25, delta=0.05)
            self.assertEqual((report["frame_bytes"], report["line_rate_gbit"]), (64, 10))
        with self.subTest("loss, in bursts that lead nowhere"):
            report = self.finish(self.flood(f"--to {WEB} --burst 8 --count 9 --json {self.local}", "dummy0"), 1)
            self.assertEqual((report["result"], report["lost"], report["line_rate_gbit"]), ("loss", 16, None))
        with self.subTest("mismatch, until Ctrl-C"):
            tap = Tap(self.gate, "eth2")
            process = self.flood(f"--to {DM}:443 --rate 100 --count 30000 --seconds 300 --json {self.local}")
            eventually(lambda: any(frame[12] == 8 for frame in tap.frames(0.1)), "the flood")
            self.assertEqual(self.devices(), ["eth0@0"])
            process.send_signal(signal.SIGINT)
            report = self.finish(process, 130)
            self.assertEqual((report["result"], report["gate"]["passed"]), ("mismatch", report["sent"]["packets"]))
            self.assertEqual(self.devices(), [])


class Spread(Pktgen):
    SERVICES = """
version: 1
home: [001-01]
services:
  time: [{remote: [198.51.100.0/25, 198.18.0.0/16, "2001:db8:d::/48"], proto: udp, ports: [9, 123]}]
  web: [{remote: [203.0.113.0/24, "2001:db8:e::/48"], proto: tcp}]
exempt: {home: [time, web]}
"""

    def start_gate(self, policy_text, *own_prefixes):
        self.sender, gate = Host(self), Host(self)
        veth(self.sender, "eth0", gate, "eth2")
        gate.ip(*(f"route add local {prefix} dev lo" for prefix in own_prefixes))
        self.daemon, self.tap = Daemon(gate, self.folder), Tap(gate, "eth2")
        self.daemon.policy.write_text(self.SERVICES + policy_text)
        self.daemon.start()

    def passed_frames(self, options):
        words = f"--interface eth0 --to-mac {GATE_MAC} --dir {self.daemon.dir} --policy {self.daemon.policy} {options}"
        report = self.finish(self.start(self.sender, f"{words} --exempt 40 --count 100 --seconds 60 --json"), 0)
        self.assertEqual(report["gate"]["reasons"], {"service": 40, "not-exempt": 60})
        return list(self.tap.frames(SILENCE))

    def test_over_the_prefixes_of_a_gateway(self):
        self.start_gate("interfaces: [{name: eth2, uplink: ingress}]", "198.51.100.0/25", "198.18.0.0/16",
                        "203.0.113.0/24", "2001:db8:d::/48", "2001:db8:e::/48")
        self.daemon.api("PUT", "/v1/status", {"status": "active"})
        destinations = {frame[30:34] for frame in self.passed_frames(f"--from {DEVICE}") if frame[12] == 8}
        self.assertEqual({address[1] for address in destinations}, {51, 18})
        self.assertGreater(len(destinations), 20)
        frames = self.passed_frames("--from 2001:db8:cafe::2")
        self.assertEqual(len({frame[38:54] for frame in frames if frame[20] == 17}), 40)

    def test_over_the_subscribers_of_a_pool(self):
        self.start_gate("role: upf\npools: [10.45.0.0/28]\ninterfaces: [{name: eth2, side: n6}]", "10.45.0.0/28")
        self.daemon("session", "import", self.write("sessions", "".join(
            f'{{"id":"s{number}","status":"active","ipv4":"10.45.0.{number}"}}\n' for number in range(16))))
        self.assertGreater(len({frame[30:34] for frame in self.passed_frames("") if frame[12] == 8}), 6)
