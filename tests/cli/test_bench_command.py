"""dataoff bench: what it times, and what it refuses. No test looks at a time."""
import json

from support import dns
from support.lab import DEVICE, DM, DM6, RESOLVER, WEB, policy
from support.packets import RAW_IP, TCP, UDP, ethernet, fragments, ip, pcap, tcp, udp
from support.product import BINARY, ROOT, FolderTest, needs_root, run

EXEMPT, OTHER = (ip(DEVICE, address, UDP, udp(1, 443, bytes(20))) for address in (DM, WEB))
UPF = """
version: 1
role: upf
home: [001-01]
pools: [10.45.0.0/30]
interfaces: [{name: n6, side: n6}]
services: {time: [{remote: 198.51.100.0/24, proto: udp, ports: 123}]}
exempt: {home: [time], visited: []}
"""


class Case(FolderTest):
    def bench(self, text, *options, **how):
        return run("bench", "-c", self.write("policy.yaml", text), "--rounds", 1, *options, **how)

    def rows(self, text, *options, **how):
        """Each traffic's frames and percentage passed, which must be the same at both hooks."""
        rows = json.loads(self.bench(text, *options, "--json", **how).stdout)["rows"]
        at_xdp, at_tc = ({row["traffic"]: (row["frames"], round(100 * row["passed"]))
                          for row in rows if row["hook"] == hook} for hook in ("xdp", "tc"))
        self.assertEqual(at_xdp, at_tc)
        return at_xdp

    def capture(self, *packets, **how):
        return self.write("in.pcap", pcap(packets, RAW_IP, **how))


class Usage(Case):
    def test_bad_options_name_their_cause(self):
        for options, cause in [("--rounds 0", 'bad --rounds "0"'), ("--rounds many", "use 1 to 1000"),
                               ("a.pcap b.pcap", 'unexpected argument "b.pcap"'), (f"--ue {DEVICE}", "needs one"),
                               ("--side n3", 'go with "role: upf"'), ("--engine tc", "does not take --engine")]:
            done = run("bench", "-c", self.write("policy.yaml", policy()), *options.split(), expect=2)
            self.assertIn(cause, done.stderr)
        self.assertIn("needs a policy", run("bench", expect=2).stderr)
        self.assertIn("policy.yaml:1", self.bench("version: 9", expect=2).stderr)


@needs_root
class OwnTraffic(Case):
    def test_half_of_it_fits_the_flows(self):
        self.assertEqual(self.rows(policy()), {"IPv4": (131072, 50), "IPv6": (131072, 50)})

    def test_a_policy_with_no_flow_and_the_table(self):
        output = self.bench("version: 1\ninterfaces: [{name: wwan0}]").stdout
        self.assertIn("Mobile data is off.", output)
        self.assertRegex(output, r"\nIPv6 +tc +131072 +0% ")

    def test_flows_of_every_kind(self):
        flows = ("{host: '*.example.org'}, {proto: [icmp, esp, sctp]}, {remote: '::/0', local_ports: 7, proto: udp}, "
                 "{local: 10.9.0.0/16, mark: 1}, {remote: 192.0.2.0/24, ports: [53, 5060], proto: [udp, tcp]}")
        self.assertEqual(len(self.rows(f"version: 1\ninterfaces: [{{name: wwan0}}]\nservices: {{all: [{flows}]}}\n"
                                       f"dns: {{servers: [{RESOLVER}]}}\nexempt: {{home: [all]}}")), 2)

    def test_a_upf_gets_a_downlink_for_each_family_of_its_pools(self):
        sessions = self.write("sessions", '{"id":"one","status":"active","ipv4":"10.45.0.1","serving":"208-93"}')
        for options, passed in [(["--side", "n3"], 50), (["--status", "inactive"], 100),
                                (["--sessions", sessions], 75)]:
            self.assertEqual(self.rows(UPF, *options), {"IPv4": (131072, passed)})

    def test_it_needs_privilege(self):
        done = run("--bounding-set", "-all", BINARY, "bench", "-c", ROOT / "bench/policy.yaml",
                   binary="setpriv", expect=1)
        self.assertIn("root", done.stderr)


@needs_root
class Capture(Case):
    def test_frames_of_every_size_and_fragments(self):
        large = ip("2001:db8:cafe::2", DM6, TCP, tcp(1, 443, bytes(1400)))
        pieces = fragments(DEVICE, WEB, UDP, udp(1, 443, bytes(1500)), 7)
        capture = self.capture(EXEMPT, OTHER, OTHER, large, *pieces, EXEMPT, large, snap=200)
        self.assertEqual(self.rows(policy(), capture), {"capture": (8, 50)})

    def test_a_long_name_is_kept_whole(self):
        text = policy(flow="{host: '*.example.org'}", more=f"dns: {{servers: [{RESOLVER}]}}")
        queries = [ip(DEVICE, RESOLVER, UDP, udp(1, 53, dns.query(f"{'a' * 60}.{'b' * 60}.example.{last}")))
                   for last in ("org", "net")]
        self.assertEqual(self.rows(text, self.capture(*queries)), {"capture": (2, 50)})

    def test_the_other_direction_is_left_out_with_ue(self):
        with open(self.write("piped", pcap([ethernet(EXEMPT), ethernet(ip(WEB, DEVICE, UDP, udp(443, 1)))]))) as source:
            self.assertEqual(self.rows(policy(), "--ue", DEVICE, "-", stdin=source), {"capture": (1, 100)})

    def test_what_cannot_be_timed_is_named(self):
        merged = ip(DEVICE, DM, TCP, tcp(1, 443, bytes(9000)))
        self.assertIn("left out 1 ", self.bench(policy(), self.capture(merged, EXEMPT)).stderr)
        self.assertIn("has no packet to time", self.bench(policy(), self.capture(), expect=2).stderr)
        self.assertIn("absent.pcap", self.bench(policy(), "absent.pcap", expect=2).stderr)
