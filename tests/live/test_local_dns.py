"""What the daemon does in a resolver's place: local answers, held answers, TCP, and other links."""
import signal
import socket
import struct
import time

from support import dns, neighbours
from support.addresses import DEVICE, DM, DM6, LAN_HOST, RESOLVER, WEB
from support.hosts import UDP_SEGMENT, Tap, veth
from support.kernels import as_linux_6_1
from support.lab import policy
from support.packets import UDP, ethernet, ip, udp
from support.product import PATIENCE, SILENCE, eventually
from support.resolvers import RESOLVER6, ResolverTest, named, next_reply

WILDCARD, EXEMPT, BLOCKED = "*.example.net", "a.direct.example.net", "www.example.org"
DIRECT = "203.0.113.100"


class LocalTest(ResolverTest):
    interfaces = ()

    def begin(self, *options, **how):
        self.start(named(WILDCARD, "", *self.interfaces), *options, **how)

    def assert_unheard(self):
        self.assertEqual(self.heard() - {"ipv4only.arpa. aaaa"}, set())


class OnVeth(LocalTest):
    def test_a_blocked_question_is_answered_here_in_both_families(self):
        self.begin()
        for server in RESOLVER, RESOLVER6:
            for name in BLOCKED, "WwW.eXample.org", "1." * 32 + "ip6.arpa":
                reply = self.ask(name, server, edns=True)
                self.assertEqual(reply[:12], struct.pack("!6H", 7, 0x8183, 1, 0, 1, 1))
                self.assertIn(dns.encode(name), reply)
                self.assertIn(b"mobile data is off", reply)
        self.assert_unheard()
        self.assertEqual(self.daemon.status()["dns"], {"refused": 6, "relayed": 0})

    def test_the_address_is_open_before_a_slow_daemon_lets_the_answer_through(self):
        self.begin()
        for server, name, kind, address in (RESOLVER, EXEMPT, dns.A, DIRECT), (RESOLVER6, "six.example.net", dns.AAAA,
                                                                               DM6):
            client = self.lan.udp(server)
            client.settimeout(3 * SILENCE)
            with self.daemon.paused():
                client.sendto(dns.query(name, kind=kind), (server, 53))
                self.assertRaises(TimeoutError, client.recv, 999)
            client.settimeout(PATIENCE)
            self.assertEqual(dns.code_of(client.recv(999)), 0)
            self.assert_passes(address, 123)

    def test_tcp_gets_exempt_names_and_no_other_reaches_the_server(self):
        self.begin()
        for server in RESOLVER, RESOLVER6:
            client = self.connect_dns(server)
            client.sendall(b"".join(
                dns.framed(dns.query(name, at)) for at, name in enumerate([BLOCKED, "big.example.net"])))
            replies = [next_reply(client), next_reply(client)]
            self.assertEqual([(reply[1], dns.code_of(reply), reply[7]) for reply in replies], [(0, 3, 0), (1, 0, 100)])
            self.assert_passes("203.0.113.209", 123)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for byte in dns.framed(dns.query(BLOCKED)) + dns.framed(dns.query(EXEMPT)):
                client.send(bytes([byte]))
            client.shutdown(socket.SHUT_WR)
            self.assertEqual([dns.code_of(next_reply(client)) for _ in range(2)], [3, 0])
            self.assertEqual(client.recv(1), b"")
        self.assertEqual(self.heard() - {"ipv4only.arpa. aaaa"}, {"big.example.net. a", f"{EXEMPT}. a"})


class OnTun(OnVeth):
    raw_ip = True


class AtIngress(OnVeth):
    """The LAN's packets are judged at XDP as they arrive."""
    interfaces = ("{name: lan0, uplink: ingress}",)


class AsAFilter(OnVeth):
    def setUp(self):
        super().setUp()
        as_linux_6_1(self)


class Answers(LocalTest):
    def test_a_policy_without_dns_answers_too(self):
        self.start(policy())
        self.assertEqual(dns.code_of(self.ask(BLOCKED)), dns.NO_SUCH_NAME)
        self.assertRaises(ConnectionRefusedError, self.connect_dns)
        self.assertEqual(self.daemon.warnings().count("question"), 0)

    def test_a_name_that_a_listed_server_has_is_refused_and_status_says_why(self):
        self.begin()
        self.assertEqual(dns.code_of(self.ask(EXEMPT, WEB)), dns.REFUSED)
        self.assertRegex(self.daemon.warnings(), f"1 questions for exempt names .* such as {WEB}")
        self.assertEqual(dns.code_of(self.ask("net", DM, flags=0)), dns.REFUSED)
        self.assertIn("recurses by itself", self.daemon.warnings())
        self.assertIn("recurses by itself, and so finds no", self.daemon("doctor").stdout)

    def test_an_audit_answers_and_holds_nothing(self):
        self.begin("--audit")
        with self.daemon.paused():
            self.assertEqual([dns.code_of(self.ask(name)) for name in (BLOCKED, EXEMPT)], [0, 0])

    def test_answers_arrive_at_once_when_the_daemon_is_dead_and_soon_when_it_hangs(self):
        self.begin()
        with self.daemon.paused():
            eventually(lambda: self.ask(EXEMPT, seconds=0.5), "the end of the lease")
        eventually(lambda: self.ask(BLOCKED, seconds=0.5), "the next lease")
        self.assert_reaches("a.alias.example.net")
        self.daemon.stop(signal.SIGKILL)
        self.assertEqual([dns.code_of(self.ask(name)) for name in (EXEMPT, "edge.cdn.example.org")], [0, 0])
        self.assertIsNone(self.ask(BLOCKED, seconds=SILENCE))

    def test_aliases_and_addresses_outlive_a_reload_and_the_daemon(self):
        self.begin()
        self.assert_reaches("a.alias.example.net")
        for change in (self.daemon.edit_comment, lambda: self.daemon("reload"), self.daemon.stop, self.restart,
                       self.daemon.stop, self.restart):
            change()
            self.assert_passes("203.0.113.101", 123)
            self.assertEqual(dns.code_of(self.ask("edge.cdn.example.org", kind=dns.AAAA)), 0)
        self.assertEqual(self.daemon.status()["aliases"], {WILDCARD: ["edge.cdn.example.org"]})
        self.daemon("serving", "208-93")
        self.assertEqual(dns.code_of(self.ask("edge.cdn.example.org")), dns.NO_SUCH_NAME)

    def test_merged_questions_are_answered_one_by_one(self):
        self.begin()
        client, names = self.gateway.udp(RESOLVER), ["a.example.net", "a.example.org"]
        client.settimeout(PATIENCE)
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, len(dns.query(names[0])))
        client.sendto(b"".join(map(dns.query, names)), (RESOLVER, 53))
        self.assertEqual([dns.code_of(client.recv(999)) for _ in names], [dns.REFUSED, dns.NO_SUCH_NAME])

    def test_a_flood_from_one_socket_is_bounded_and_leaves_answers_for_others(self):
        self.begin()
        flood, start = self.lan.udp(RESOLVER), time.monotonic()
        for _ in range(20000):
            flood.sendto(dns.query(BLOCKED), (RESOLVER, 53))
        seconds = int(time.monotonic() - start) + 2
        eventually(lambda: self.ask(BLOCKED, seconds=1), "an answer")
        self.assertLessEqual(self.daemon.status()["dns"]["refused"], 500 * seconds + 5)
        self.assertGreaterEqual(self.daemon.status()["dns"]["refused"], 500)
        self.assert_unheard()

    def test_a_blocked_question_over_tcp_sends_nothing_at_all(self):
        self.begin()
        client = self.connect_dns()
        client.sendall(dns.framed(dns.query(BLOCKED)))
        self.assertEqual(dns.code_of(next_reply(client)), dns.NO_SUCH_NAME)
        self.assertFalse(self.tap.sees(socket.inet_aton(RESOLVER), SILENCE))

    def test_tcp_outlasts_lost_segments(self):
        self.begin()
        self.gateway.nft("table ip loss { chain through { type filter hook forward priority 0; "
                         "ip saddr 192.0.2.53 limit rate over 5/second burst 1 packets drop; }; }")
        client = self.connect_dns()
        client.sendall(dns.framed(dns.query("big.example.net")))
        self.assertEqual(next_reply(client)[7], 100)

    def test_a_connection_from_before_the_switch_is_reset_and_so_is_the_oldest_past_the_limit(self):
        self.begin(active=False)
        old = self.connect_dns()
        self.daemon("activate")
        old.sendall(dns.framed(dns.query(EXEMPT)))
        self.assertRaises(ConnectionResetError, old.recv, 1)
        oldest, *others = [self.connect_dns() for _ in range(65)]
        self.assertRaises(ConnectionResetError, oldest.recv, 1)
        others[0].sendall(dns.framed(dns.query(EXEMPT)))
        self.assertEqual(dns.code_of(next_reply(others[0])), 0)

    def test_a_server_that_refuses_tcp_closes_the_clients_connection(self):
        self.start(named(WILDCARD).replace(RESOLVER6, WEB))
        client = self.connect_dns(WEB)
        client.sendall(dns.framed(dns.query(EXEMPT)))
        self.assertEqual(client.recv(1), b"")
        client.close()
        eventually(lambda: "1 questions over TCP got no answer" in self.daemon.warnings())

    def test_tcp_works_where_a_link_above_the_gated_one_has_the_address(self):
        self.gateway.ip("addr flush dev wwan0", "link add link wwan0 name child0 up type macvlan",
                        f"addr add {DEVICE}/24 dev child0", "route add default via 10.45.0.1")
        self.begin()
        client = self.connect_dns(host=self.gateway)
        client.sendall(dns.framed(dns.query(EXEMPT)))
        self.assertEqual(dns.code_of(next_reply(client)), 0)

    def test_a_full_table_is_a_warning(self):
        self.start(named([f"h{at}.example.org" for at in range(500)] + ["big.example.net"]))
        self.assert_reaches("big.example.net")
        self.assertIn("the table of big.example.net is full: it had more than the limit of 32", self.daemon.warnings())


class OtherLinks(ResolverTest):
    def setUp(self):
        super().setUp()
        veth(self.network, "isp", self.gateway, "wan0")
        self.network.ip("addr add 10.9.0.1/24 dev isp")
        self.gateway.nft('table ip nat { chain out { oifname "wan0" masquerade; }; }')
        self.gateway.ip("addr add 10.9.0.2/24 dev wan0")

    def plug_wire(self, route="default"):
        self.gateway.ip(f"route add {route} via 10.9.0.1 metric 10")
        eventually(lambda: neighbours.has_gate(self.gateway, "wan0", "ingress"), "the listener")

    def test_an_address_from_the_wire_passes_after_a_fail_over(self):
        self.start(named(WILDCARD))
        self.gateway.ip("rule add from 192.168.1.0/24 lookup 7")
        self.plug_wire("default table 7")
        self.assertFalse(neighbours.has_gate(self.gateway, "lan0", "ingress"))
        wire = Tap(self.network, "isp")
        for change, name in (lambda: None, EXEMPT), (lambda: self.daemon.reload(named(WILDCARD) + "#"),
                                                     "dm.example.net"):
            change()
            self.assertEqual(dns.code_of(self.ask(name)), 0)
            self.assertTrue(wire.sees(dns.encode(name), PATIENCE))
        self.assertEqual(dns.code_of(self.ask(BLOCKED)), 0)
        self.gateway.ip("link set wan0 down")
        eventually(lambda: self.daemon.status()["hosts"][WILDCARD] == [DIRECT, DM])
        self.assert_passes(DIRECT, 123)
        self.assert_blocked(WEB, 123)
        eventually(lambda: not neighbours.has_gate(self.gateway, "wan0", "ingress"), "the listener to go")

    def test_an_answer_counts_only_on_the_link_that_its_question_left_by(self):
        self.start(named(WILDCARD), active=False)
        self.plug_wire(f"{RESOLVER}/32")
        self.network.ip(f"addr del {RESOLVER} dev lo")
        forged = dns.answers(EXEMPT, dns.record(EXEMPT, WEB))
        self.inject_ip(dns.asks(EXEMPT))
        self.inject(ethernet(forged), self.network, "isp")
        self.inject(ethernet(ip(LAN_HOST, RESOLVER, UDP, udp(4000, 53, dns.query(EXEMPT)))), self.lan, "eth0")
        self.inject(ethernet(forged.replace(socket.inet_aton(DEVICE), socket.inet_aton(LAN_HOST))), self.lan, "eth0")
        self.inject(ethernet(dns.answers(EXEMPT, dns.record(EXEMPT, DM))), self.network, "core0")
        self.assertEqual(eventually(lambda: self.daemon.status()["hosts"][WILDCARD]), [DM])

    def test_a_blocked_name_is_only_refused_while_a_wire_may_have_it(self):
        self.gateway.ip(f"route add {RESOLVER} via 10.45.0.1")
        self.start(policy())
        for change, code in (("route add default via 10.9.0.1", dns.REFUSED), ("link set wan0 down", dns.NO_SUCH_NAME)):
            self.gateway.ip(change)
            eventually(lambda: dns.code_of(self.ask(BLOCKED)) == code, change)

    def test_a_host_on_the_resolvers_link_cannot_answer_its_own_question(self):
        self.start(named(WILDCARD), active=False)
        self.network.ip(f"addr del {RESOLVER} dev lo")
        self.plug_wire()
        host = "10.9.0.7"
        self.inject(ethernet(ip(host, RESOLVER, UDP, udp(4000, 53, dns.query(EXEMPT)))), self.network, "isp")
        for asker in host, "10.9.0.2":
            forged = ip(RESOLVER, asker, UDP, udp(53, 4000, dns.answer(EXEMPT, dns.record(EXEMPT, WEB))))
            self.inject(ethernet(forged), self.network, "isp")
        self.inject_ip(dns.asks(EXEMPT))
        self.inject(ethernet(dns.answers(EXEMPT, dns.record(EXEMPT, DM))), self.network, "core0")
        self.assertEqual(eventually(lambda: self.daemon.status()["hosts"][WILDCARD]), [DM])

    def test_the_listeners_go_with_a_policy_that_wants_none_and_with_detach(self):
        self.start(named(WILDCARD))
        self.plug_wire()
        self.daemon.reload(named(WILDCARD, ", learn: gated-links"))
        self.assertFalse(neighbours.has_gate(self.gateway, "wan0"))
        self.daemon.reload(named(WILDCARD))
        eventually(lambda: neighbours.has_gate(self.gateway, "wan0"))
        self.daemon("detach")
        self.assertFalse(
            neighbours.has_gate(self.gateway, "wan0") or neighbours.has_gate(self.gateway, "wan0", "ingress"))
        self.assertNotIn("no longer gated", self.daemon.log())
