"""Flows that name a LAN host or its interface, behind NAT."""
import json

from support.hosts import Host, veth
from support.lab import DM, LAN_HOST, WEB, LabTest, policy
from support.product import SILENCE, eventually, run


class Lan(LabTest):
    def setUp(self):
        super().setUp()
        self.guest = Host(self)
        veth(self.guest, "eth0", self.gateway, "lan1")
        self.gateway.ip("addr add 192.168.2.1/24 dev lan1")
        self.guest.ip("addr add 192.168.2.2/24 dev eth0", "route add default via 192.168.2.1")

    def passing(self, port=80, **how):
        return [name for name in ("lan", "guest", "gateway")
                if self.tap.sees(self.send(WEB, port, sender=getattr(self, name), **how), SILENCE)]

    def explain(self, *options):
        return json.loads(run("explain", "-c", self.daemon.policy, "udp", f"{WEB}:80", "--json",
                              *options).stdout)["verdict"]

    def test_an_address_counts_before_nat_and_an_inner_prefix_keeps_the_outer_ones_flows(self):
        self.start(policy(flow=f"{{local: {LAN_HOST}}}\n    - {{local: 192.168.0.0/16, ports: 7}}"))
        self.assertEqual((self.passing(), self.passing(7)), (["lan"], ["lan", "guest"]))
        self.assertEqual([self.explain("--from", host) for host in (LAN_HOST, "192.168.2.2")], ["pass", "drop"])
        self.assertEqual(self.passing(mark=0x7fffffff), ["lan"])
        self.daemon.reload(policy(flow="{local: 192.168.2.2}"))
        self.assertEqual(self.passing(), ["guest"])

    def test_an_interface_counts_alone_and_with_an_address_or_a_mark(self):
        self.start(
            policy(flow=f"{{in: lan1, ports: 80}}\n    - {{in: lan1, local: {LAN_HOST}}}\n    - {{mark: 7/0xff}}"))
        self.assertEqual((self.passing(), self.passing(81), self.passing(81, mark=7)), (["guest"], [], ["gateway"]))
        self.assertEqual([self.explain("--in", name) for name in ("lan1", "lan0")], ["pass", "drop"])

    def test_the_rules_outlast_a_flush_and_the_daemon_and_go_with_the_flow_or_the_gate(self):
        def tables():
            return self.gateway.run("nft", "list", "tables").count("-lan")

        self.start(text := policy(flow=f"{{local: {LAN_HOST}}}"))
        saved = self.gateway.run("nft", "list", "ruleset")
        self.gateway.nft("flush ruleset")
        eventually(tables)
        self.daemon.reload(policy(flow="{local: 192.168.2.2}"))
        self.gateway.nft("flush ruleset\n" + saved)
        eventually(lambda: self.passing() == ["guest"])
        self.daemon.reload(policy())
        self.assertEqual(tables(), 0)
        self.daemon.reload(text)
        self.daemon.stop()
        self.assertEqual(self.passing(), ["lan"])
        self.assert_passes(DM)
        self.daemon("detach")
        self.assertEqual(tables(), 0)
