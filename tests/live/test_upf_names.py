"""A UPF learns a wildcard's addresses from the answers that its subscribers get."""
from support import dns
from support.addresses import DM, RESOLVER, WEB
from support.core import FIRST, SECOND, UpfTest
from support.packets import UDP, fragments, ip, udp
from support.product import PATIENCE, eventually

NAME, FOUND = "a.example.net", "203.0.113.100"


def question(device, name=NAME):
    return ip(device, RESOLVER, UDP, udp(4000, 53, dns.query(name)))


def answer(address, name=NAME):
    return udp(53, 4000, dns.answer(name, dns.record(name, address)))


class NamesTest(UpfTest):
    more = ""

    def setUp(self):
        super().setUp()
        self.daemon.policy.write_text(self.policy(f"dns: {{servers: [{RESOLVER}]}}\n{self.more}").replace(
            f"{{remote: {DM}}}", f"[{{remote: {DM}}}, {{host: '*.example.net', ports: 443}}]"))
        self.restart()
        self.put("a", "active", FIRST)

    def ask(self, device):
        self.up(question(device))
        self.assertTrue(self.above.sees(dns.encode(NAME), PATIENCE))

    def learned(self):
        return eventually(lambda: self.daemon.status()["hosts"]["*.example.net"])


class Ring(NamesTest):
    def test_other_names_take_no_room(self):
        other = ip(RESOLVER, SECOND, UDP,
                   udp(53, 4000, dns.answer("example.org", *[dns.record("example.org", WEB)] * 40)))
        with self.daemon.paused():
            for _ in range(4000):
                self.down(other)
        self.assertEqual(self.daemon.status()["missed"], 0)


class OnN6(NamesTest):
    def test_a_wildcard_learns_from_an_answer_to_a_question(self):
        self.down(ip(RESOLVER, FIRST, UDP, answer(WEB)))
        eventually(lambda: "no question is seen" in self.daemon.warnings())
        self.ask(FIRST)
        self.down(ip(RESOLVER, FIRST, UDP, answer(FOUND)))
        self.assertEqual(self.learned(), [FOUND])
        self.assert_on(FIRST, FOUND)
        self.assert_off(FIRST)
        self.assertEqual(self.daemon.warnings(), "")

    def test_an_answer_that_a_subscriber_sent_teaches_nothing_when_it_comes_back(self):
        for name in "n6", "ran0":
            self.upf.sysctl(f"ipv4/conf/{name}/rp_filter", 0)
        self.upf.ip("route add 10.45.0.8/31 via 192.0.2.2")
        for device, forged in (("10.45.0.8", [ip(RESOLVER, "10.45.0.8", UDP, answer(WEB))]),
                               ("10.45.0.9", fragments(RESOLVER, "10.45.0.9", UDP, answer(WEB), 1, 16))):
            self.ask(device)
            for packet in forged:
                self.up(packet)
            self.assertTrue(self.above.sees(forged[-1][-4:], PATIENCE))
            self.upf.ip(f"route add {device} via 172.16.0.2")
            self.down(ip(RESOLVER, device, UDP, answer(WEB)))
        self.ask(SECOND)
        self.down(ip(RESOLVER, SECOND, UDP, answer(FOUND)))
        self.assertEqual(self.learned(), [FOUND])


class InBothDirections(OnN6):
    more = "gate: both"


class OnTun(OnN6):
    side = "tun"


class OnN3(OnN6):
    side = "n3"
