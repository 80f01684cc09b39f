"""The lean build, on a kernel that has no BTF, JIT or unaligned access. `make test-lean` runs it there."""
import re
from pathlib import Path

from property.test_engines import scenario
from support import packets
from support.hosts import veth
from support.lab import CELLULAR, DM6, FEEDS, RESOLVER, WEB6, LabTest, policy
from support.product import BUILD, OPTIMISED, FolderTest, eventually, json_lines, run

LEAN = BUILD / "lean/dataoff"
EVERY_HOOK = [CELLULAR, FEEDS, "{name: eth2, uplink: ingress}"]
EVERY_STAGE = '{host: "*.example.org", proto: tcp, ports: 443}\n    - {local: 10.45.0.0/24, local_ports: 7, mark: 1}'
UPF = "version: 1\nrole: upf\npools: [10.45.0.0/16]\ninterfaces: [{name: wwan0, side: n6}]\n"


class Libraries(FolderTest):
    def test_no_optional_one_is_linked_or_loaded(self):
        def named_in(binary):
            return set(re.findall(rb"lib(systemd|nghttp2|sqlite3|nats)\.so", binary.read_bytes()))

        self.assertEqual(len(named_in(OPTIMISED)), 4)
        self.assertEqual(named_in(LEAN), set())


class WithoutBtf(FolderTest):
    def replay(self, engine, seed):
        text, options, frames, expected = scenario(seed)
        return ["replay", "-c", self.write("policy.yaml", text), "--engine", engine, *options,
                self.write("frames.pcap", packets.pcap(frames))], expected

    def test_the_full_build_is_refused_and_says_why(self):
        self.assertFalse(Path("/sys/kernel/btf/vmlinux").exists())
        self.assertIn("KERNEL_BTF=0", run(*self.replay("tc", 1)[0], binary=OPTIMISED, expect=1).stderr)

    def test_the_lean_build_gives_the_models_verdicts(self):
        for engine, seed in [("xdp", 1), ("tc", 2), ("xdp", 3), ("tc", 4)]:
            words, expected = self.replay(engine, seed)
            *lines, last = json_lines(*words, binary=LEAN)
            self.assertEqual([(line["verdict"], line["reason"], line.get("service")) for line in lines], expected)
            self.assertLess(last["summary"]["native"], len(lines) / 10)


class Gateway(LabTest):
    binary = LEAN
    has_nat = False  # this kernel lacks nftables for IPv4

    def test_it_gates_at_every_hook_with_either_framing(self):
        veth(self.gateway, "eth2", self.network, "rig0")
        self.start(policy(*EVERY_HOOK, flow=EVERY_STAGE, more=f"dns: {{servers: [{RESOLVER}]}}"))
        self.assertEqual([item["hook"] for item in self.daemon.status()["interfaces"]], ["tc", "xdp", "xdp"])
        eventually(lambda: self.assert_blocked(WEB6) or self.daemon.count("dropped_early"), "an early drop")
        self.assert_gated()
        self.gateway.ip("link del wwan0")
        self.plug_modem(raw_ip=True)
        eventually(lambda: self.daemon.interface("wwan0").get("framing") == "raw-ip")
        self.assert_gated()
        self.assert_passes(DM6, sender=self.gateway)
        self.assert_blocked(WEB6, sender=self.gateway)
        self.daemon("deactivate")
        self.assert_passes(WEB6, sender=self.gateway)

    def test_role_upf_is_refused_with_or_without_a_cluster(self):
        for more in ["", "cluster: {nats: nats://127.0.0.1:4222}"]:
            self.daemon.policy.write_text(UPF + more)
            self.assertIn("built without SQLite", self.daemon("run", "-c", self.daemon.policy, expect=2).stderr)

    def test_a_source_that_it_lacks_is_a_warning_and_the_gate_stands(self):
        self.start(policy(more="modem: {modemmanager: true}\nsignalling: [{source: sbi, interface: lo}]")
                   .replace("visited: []", "visited: [device-management]"))
        eventually(lambda: "built without ModemManager" in self.daemon.warnings())
        self.assertIn("built without nghttp2", self.daemon.warnings())
        self.assert_gated()
