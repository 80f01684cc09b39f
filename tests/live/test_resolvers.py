"""Exempt names behind the resolvers and C libraries that gateways run, while other names are asked for."""
import itertools
import time

from support import dns
from support.addresses import RESOLVER
from support.product import eventually
from support.resolvers import GATEWAY, ResolverTest, named
from support.worker import Worker

SEARCH = "search apps.svc.example.com svc.example.com\noptions ndots:5"
EXEMPT = ["a.direct.example.net", "a.alias.example.net", "a.old.example.net", "b.old.example.net"]
NEEDED = (r"(\.example\.net|edge\.cdn\.example\.org|\.moved\.example\.org|ipv4only\.arpa)\. a+$"
          r"|^(\.|([\w.]+\.)?(net|org)\.) (ds|dnskey)$")
BLOCKED = "www.example.org"


class Resolvers(ResolverTest):
    def keep_asking(self, server):
        """50 blocked questions a second. The first 200 come at once, which is more than dnsmasq has room for."""
        client, numbers = self.lan.udp(server), itertools.count()

        def ask():
            number = next(numbers)
            client.sendto(dns.query(f"app{number}.example.com", number), (server, 53))
            time.sleep(0.02 if number > 200 else 0.001)

        Worker(self, ask)
        eventually(lambda: self.daemon.status()["dns"]["refused"] > 200, "the local answers")

    def try_names(self, server, library="glibc", host=None, search=SEARCH, more="", blocked="no such name"):
        self.start(named("*.example.net") + more)
        self.wait_for(self.lan, server)
        self.keep_asking(server)
        for name in EXEMPT + ["big.example.net"] * (library != "musl"):  # musl has TCP from 1.2.4 on
            self.assert_reaches(name, library, server, host, search)
        self.assertEqual(self.look_up(BLOCKED, library, server, host)[0], blocked)
        for question in self.heard():
            self.assertRegex(question, NEEDED)
        self.assertNotRegex(self.daemon.warnings(), "question|DNS")
        self.daemon("deactivate")

    def assert_all_names_work(self, server, library="glibc"):
        """At the first try, though it was refused a moment ago."""
        self.assert_reaches(BLOCKED, library, server)

    def test_glibc_on_the_lan(self):
        self.try_names(RESOLVER)
        self.assert_all_names_work(RESOLVER)

    def test_glibc_on_the_gateway(self):
        self.try_names(RESOLVER, host=self.gateway)
        self.assert_all_names_work(RESOLVER)

    def test_musl(self):
        self.try_names(RESOLVER, "musl")
        self.assert_all_names_work(RESOLVER, "musl")

    def test_dnsmasq(self):
        self.start_dnsmasq()
        self.try_names(GATEWAY)
        self.assert_all_names_work(GATEWAY)

    def test_systemd_resolved(self):
        self.start_resolved()
        self.try_names(GATEWAY)
        self.assert_all_names_work(GATEWAY)

    def test_unbound(self):
        self.start_unbound()
        self.try_names(GATEWAY)
        self.assert_all_names_work(GATEWAY)

    def test_unbound_that_asks_everything_over_tcp(self):
        self.start_unbound(more="tcp-upstream: yes")
        self.try_names(GATEWAY)
        self.assert_all_names_work(GATEWAY)

    def test_unbound_that_validates_and_is_flushed_at_the_switch(self):
        self.start_unbound(validates=True)
        flush = f"on_change: [unbound-control, -c, {self.folder}/gateway.conf, flush_bogus]"
        self.try_names(GATEWAY, more=flush, search="", blocked="failed")
        eventually(lambda: self.look_up(BLOCKED, server=GATEWAY)[0] == "found", "the flush")
        self.assertTrue(self.ask("c.alias.example.net", GATEWAY, edns=True)[3] & 0x20, "it is not validated")
