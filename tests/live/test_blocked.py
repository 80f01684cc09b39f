"""Who tried what, and the policy that is suggested for it."""
import json
import re
import socket

from support import dns, packets
from support.addresses import DEVICE, RESOLVER, WEB6
from support.lab import CELLULAR, DM, FEEDS, LAN_HOST, WEB, LabTest, policy
from support.product import eventually
from support.resolvers import ResolverTest


class BlockedTest(LabTest):
    def report(self):
        return json.loads(self.daemon("blocked", "--json").stdout)

    def rows(self, *keys):
        return [tuple(row[key] for key in keys) for row in self.report()["blocked"]]


class Rows(BlockedTest):
    def test_each_host_is_named_from_before_nat_and_each_packet_is_counted(self):
        self.start(policy(more=f"dns: {{servers: [{RESOLVER}]}}"))
        for _ in range(40):
            self.send(WEB, 4500, size=1000, source_port=4500)
        self.send(WEB, 123, sender=self.gateway, size=500)
        self.send(WEB6, 443, size=300)
        self.lan.udp(RESOLVER).sendto(dns.query("Updates.example.org"), (RESOLVER, 53))
        self.lan.socket(socket.AF_INET, socket.SOCK_RAW,
                        socket.IPPROTO_ICMP).sendto(b"\x08\0\xf7\xfe\0\1\0\0", (WEB, 0))
        self.assert_passes(DM)
        self.assertEqual(self.rows("host", "remote", "protocol", "port", "name", "packets"), [
            (LAN_HOST, WEB, "udp", 4500, None, 40), (DEVICE, WEB, "udp", 123, None, 1),
            ("2001:db8:1::2", WEB6, "udp", 443, None, 1), (LAN_HOST, RESOLVER, "udp", 53, "updates.example.org", 1),
            (LAN_HOST, WEB, "icmp", None, None, 1)])
        self.assertEqual(sum(size for size, in self.rows("bytes")),
                         self.daemon.status()["counters"]["dropped"]["bytes"])
        self.assertFalse(self.report()["sampled"])
        self.assertRegex(self.daemon("blocked").stdout, rf"{LAN_HOST} +{WEB} +udp +4500 +40 ")

    def test_a_server_is_suggested_by_its_own_port_and_a_fragment_opens_no_others(self):
        self.start(policy(), "--audit")
        listener = self.gateway.socket()
        listener.bind((DEVICE, 22))
        listener.listen()
        self.network.socket().connect((DEVICE, 22))
        self.send(WEB, 4500, size=3000)
        self.assertEqual(re.findall("{.*}", self.daemon("blocked", "--suggest").stdout), [
            f'{{ remote: "{WEB}", proto: udp, ports: 4500 }}', '{ remote: "10.45.0.1", proto: tcp, local_ports: 22 }'])

    def test_the_early_drop_counts_too(self):
        self.start(policy(CELLULAR, FEEDS))
        eventually(lambda: self.send(WEB) and self.daemon.status()["counters"]["dropped_early"]["packets"])
        self.assertEqual(self.rows("host", "packets"),
                         [(LAN_HOST, self.daemon.status()["counters"]["dropped"]["packets"])])

    def test_a_rare_flow_shows_beside_a_flood_and_a_scan_and_the_sampling_is_said(self):
        self.start()
        with self.daemon.paused():
            for number in range(4000):
                remote = f"198.18.{number >> 8}.{number & 255}" if number % 2 else WEB
                self.inject_ip(packets.ip(DEVICE, remote, packets.UDP, packets.udp(1, 23 if number % 2 else 9)))
            self.send(WEB6, 7)
        self.assertLessEqual({(WEB, 9, 2000), (WEB6, 7, 1)}, set(self.rows("remote", "port", "packets")))
        report = self.report()
        self.assertEqual(report["unseen_packets"] + sum(row["packets"] for row in report["blocked"]), 4001)
        self.assertIn("this is a sample", self.daemon("blocked").stderr)


class FirstPolicy(ResolverTest):
    def test_an_audit_suggests_what_lets_the_same_traffic_pass_and_no_other(self):
        bare = "version: 1\ninterfaces: [{name: wwan0}]\n"
        self.start(bare + "on_block: reject\nhang_up: true\n", "--audit")
        self.assert_reaches("a.alias.example.net")
        self.assert_passes(DM, 8883)
        suggested = self.daemon("blocked", "--suggest").stdout
        self.assertIn('{ host: "a.alias.example.net", proto: udp, ports: 123 }', suggested)
        self.assertEqual(self.daemon.status()["rejected"], 0)
        self.daemon.stop()
        self.write("suggested.yaml", suggested)
        self.start(bare + "include: suggested.yaml\n")
        self.assert_reaches("a.alias.example.net")
        self.assert_passes(DM, 8883)
        self.assert_blocked(DM, 443)
