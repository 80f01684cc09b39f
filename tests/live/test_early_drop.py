"""XDP on the LAN drops only what would have left by the gated interface."""
import signal

from support.hosts import veth
from support.lab import CELLULAR, DM, DM6, FEEDS, WEB, WEB6, LabTest, Tap, policy
from support.product import PATIENCE, eventually


class EarlyDrop(LabTest):
    def setUp(self):
        super().setUp()
        veth(self.gateway, "eth1", self.network, "wired0")
        self.gateway.ip("addr add 10.99.0.2/24 dev eth1", "addr add 2001:db8:99::2/64 dev eth1")
        self.network.ip("addr add 10.99.0.1/24 dev wired0", "addr add 2001:db8:99::1/64 dev wired0")
        self.wired = Tap(self.network, "wired0")
        self.start(policy(CELLULAR, FEEDS, flow="{local: 10.45.0.2, local_ports: 5000, ports: 7}"))

    def drops_early(self, address, port=443):
        before = self.daemon.count("dropped_early")
        self.assert_blocked(address, port)
        return self.daemon.count("dropped_early") > before

    def test_it_drops_what_tc_would(self):
        self.assertEqual(self.daemon.interface("lan0")["hook"], "xdp")
        for exempt, other in [(DM, WEB), (DM6, WEB6)]:
            eventually(lambda: self.drops_early(other))
            self.assert_passes(exempt)
        self.daemon("deactivate")
        self.assert_passes(WEB)

    def test_it_leaves_to_tc_what_depends_on_nat_and_dns(self):
        eventually(lambda: self.drops_early(WEB))
        self.assert_passes(WEB, 7, source_port=5000)
        self.assertFalse(self.drops_early(WEB, 7))
        self.assertFalse(self.drops_early(WEB, 53))

    def test_the_gateway_itself_stays_reachable(self):
        self.gateway.ip("addr add 203.0.113.99 dev lo")
        self.lan.ip("route add 224.0.0.0/4 dev eth0")
        eventually(lambda: self.drops_early(WEB))
        for address in ["192.168.1.1", "10.45.0.2", "203.0.113.99", "2001:db8:cafe::2", "224.0.0.1"]:
            with self.subTest(address), self.gateway.udp(address) as server:
                server.bind(("", 2222))
                server.settimeout(PATIENCE)
                self.assertEqual(self.send(address, 2222), server.recv(99))

    def test_it_follows_routes_over_a_wired_wan(self):
        for address, route in [(WEB, "default via 10.99.0.1 metric 10"),
                               (WEB, "203.0.113.0/24 via 10.99.0.1"),
                               (WEB6, "default via 2001:db8:99::1 metric 10")]:
            self.gateway.ip(f"route add {route}")
            self.daemon.status()
            self.assert_arrives(self.send(address), self.wired)
            self.gateway.ip(f"route del {route}")
            eventually(lambda: self.drops_early(address), "the early drop to resume")

    def test_a_route_that_expires_is_let_go_in_time(self):
        self.gateway.ip("route add default via 2001:db8:99::1 metric 10",
                        "route add 2001:db8:e::/48 via 2001:db8:cafe::1 expires 9")
        eventually(lambda: self.drops_early(WEB6))
        eventually(lambda: "eth1" in self.gateway.ip(f"route get {WEB6}"))
        self.assert_arrives(self.send(WEB6), self.wired)

    def test_policy_routing_is_left_to_tc_and_status_says_so(self):
        self.gateway.ip("route add default via 10.99.0.1 table 7", "rule add dport 8080 table 7")
        eventually(lambda: "policy routing" in self.daemon("status").stdout)
        self.assert_arrives(self.send(WEB, 8080), self.wired)
        self.assertFalse(self.drops_early(WEB))

    def test_it_ends_with_the_daemon_and_tc_goes_on(self):
        self.assertIn("xdp", self.gateway.ip("link show lan0"))
        self.daemon.stop(signal.SIGKILL)
        eventually(lambda: "xdp" not in self.gateway.ip("link show lan0"))
        self.assert_gated()
