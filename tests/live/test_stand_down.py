"""The early drop stands down whenever it could be wrong, says why, and keeps its program meanwhile."""
import json
import re
import signal
import socket

from support.hosts import veth
from support.lab import CELLULAR, DM, FEEDS, WEB, WEB6, LabTest, Tap, policy
from support.product import PATIENCE, SILENCE, eventually

SO_NO_CHECK = 11
HOOKS = {"nat": "type nat hook prerouting priority -100", "filter": "type filter hook prerouting priority -150",
         "ingress": 'type filter hook ingress device "lan0" priority 0'}


def table(family, hook, rule):
    return f"table {family} extra {{ chain first {{ {HOOKS[hook]}; {rule}; }}; }}"


class EarlyDropTest(LabTest):
    def note(self):
        return self.daemon.interface("lan0").get("note", "")

    def await_note(self, pattern):
        eventually(lambda: "for now" not in (note := self.note()) and re.search(pattern, note), f"the note {pattern}")

    def drops_early(self, address):
        before = self.daemon.count("dropped_early")
        self.assert_blocked(address)
        return self.daemon.count("dropped_early") > before

    def await_early_drop(self):
        self.await_note("^$")
        for address in WEB, WEB6:
            eventually(lambda: self.drops_early(address), "the early drop")

    def program(self):
        return json.loads(self.gateway.run("ip", "-json", "link", "show", "lan0"))[0]["xdp"]["prog"]["id"]


class Firewall(EarlyDropTest):
    def setUp(self):
        super().setUp()
        self.start(policy(CELLULAR, FEEDS))
        self.await_early_drop()

    def send_unchecked(self, port):
        """A veth leaves the checksum unfinished, and XDP forgets that."""
        client = self.lan.udp(WEB)
        client.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)
        client.sendto(b"redirected", (WEB, port))
        return b"redirected"

    def test_what_dnat_and_redirect_send_elsewhere_arrives(self):
        server = self.gateway.udp(WEB)
        server.bind(("", 3128))
        server.settimeout(PATIENCE)
        self.gateway.nft(table("ip", "nat", f"udp dport 80 redirect to :3128; udp dport 123 dnat to {DM}:443"))
        self.await_note('^lan0: redirect in chain "first" of table "extra" .* IPv4 is left to TC on wwan0$')
        self.assertEqual(self.send_unchecked(80), server.recv(99))
        self.assert_arrives(self.send_unchecked(123))
        self.assertFalse(self.drops_early(WEB))
        eventually(lambda: self.drops_early(WEB6))

    def test_a_connection_keeps_its_dnat_after_the_rule(self):
        self.gateway.nft(table("ip", "nat", f"udp dport 123 dnat to {DM}:443"))
        self.await_note("dnat in chain")
        self.gateway.sysctl("netfilter/nf_conntrack_udp_timeout", 3600)
        self.assert_passes(WEB, 123, source_port=5000)
        self.gateway.nft("delete table ip extra")
        self.await_note("a connection still has the DNAT")
        self.gateway.sysctl("netfilter/nf_conntrack_udp_timeout", 1)
        self.assert_passes(WEB, 123, source_port=5000)
        self.await_early_drop()

    def test_each_detour_of_nftables(self):
        program = self.program()
        for family, hook, rule, cause in [
                ("ip6", "nat", "tcp dport 80 dnat to 2001:db8:d::1", "dnat .* IPv6 is left"),
                ("inet", "filter", "tcp dport 80 tproxy to :3128", "tproxy .* dropping is left"),
                ("ip", "filter", f"tcp dport 80 dup to {DM}", "dup .* IPv4 is left"),
                ("ip", "filter", f"tcp dport 80 ip daddr set {DM}", "a rewritten header"),
                ("inet", "filter", "tcp dport 80 tcp dport set 443", "a rewritten header"),
                ("netdev", "ingress", 'tcp dport 80 fwd to "lo"', "fwd .* dropping is left")]:
            with self.subTest(rule):
                self.gateway.nft(table(family, hook, rule))
                self.await_note(cause)
                self.gateway.nft(f"delete table {family} extra")
                self.await_note("^$")
        self.await_early_drop()
        self.assertEqual(self.program(), program)

    def test_each_detour_of_iptables(self):
        for tool, name, rule, cause in [
                ("iptables-nft", "nat", f"DNAT --to {DM}", "(?i)DNAT .* IPv4 is left"),
                ("ip6tables-nft", "mangle", "NFQUEUE", "(?i)QUEUE .* IPv6 is left"),
                ("iptables-legacy", "nat", "REDIRECT", 'REDIRECT in table "nat" of iptables-legacy .* IPv4 is left'),
                ("iptables-legacy", "mangle", "QUEUE", "QUEUE .* IPv4 is left"),
                ("ip6tables-legacy", "mangle", "TPROXY --on-port 3128", "TPROXY .* IPv6 is left")]:
            with self.subTest(tool=tool, rule=rule):
                self.gateway.run(tool, "-t", name, *f"-A PREROUTING -p tcp --dport 80 -j {rule}".split())
                self.await_note(cause)
                self.assertFalse(self.drops_early(WEB6 if "6" in tool else WEB))
                self.gateway.run(tool, "-t", name, "-F", "PREROUTING")
                self.await_note("^$")

    def test_an_ordinary_firewall_is_no_cause(self):
        self.gateway.nft(table("inet", "filter", "ct state invalid counter drop; tcp dport { 23, 25 } reject; "
                               "ip ttl set 65; ip6 hoplimit set 65; ip dscp set cs1; meta mark set 7; "
                               "tcp flags syn tcp option maxseg size set 1300; limit rate 1/hour accept"))
        for tool in "iptables-nft", "iptables-legacy", "ip6tables-legacy":
            for rule in ["-t nat -A POSTROUTING -o wwan0 -j MASQUERADE", "-N own", "-A FORWARD -j own",
                         "-A own -p tcp --dport 23 -j REJECT", "-t mangle -A PREROUTING -j MARK --set-mark 7"]:
                self.gateway.run(tool, *rule.split())
        self.daemon("reload")  # it answers once all has been read again
        self.await_early_drop()

    def test_rules_that_cannot_be_read_are_a_cause(self):
        self.gateway.run("iptables-legacy", "-A", "FORWARD", "-j", "ACCEPT")
        tracer = self.gateway.start("strace", "-qq", "-f", "-o", "/dev/null", "-e", "inject=getsockopt:error=ENOMEM",
                                    "-p", self.daemon.process.pid)
        try:
            self.await_note("the rules of iptables-legacy cannot be read .* IPv4 is left")
            self.assertFalse(self.drops_early(WEB))
        finally:
            tracer.terminate()
            tracer.wait(PATIENCE)
        self.await_early_drop()


class Routes(EarlyDropTest):
    def test_the_lease_runs_out_while_the_daemon_is_stopped(self):
        veth(self.gateway, "eth1", self.network, "wired0")
        self.gateway.ip("addr add 10.99.0.2/24 dev eth1")
        self.network.ip("addr add 10.99.0.1/24 dev wired0")
        wired = Tap(self.network, "wired0")
        self.start(policy(CELLULAR, FEEDS))
        self.await_early_drop()
        self.daemon.process.send_signal(signal.SIGSTOP)
        try:
            self.gateway.ip(f"route add {WEB} via 10.99.0.1")
            eventually(lambda: wired.sees(self.send(WEB), SILENCE), "the end of the lease")
        finally:
            self.daemon.process.send_signal(signal.SIGCONT)
        self.gateway.ip(f"route del {WEB}")
        self.await_early_drop()

    def test_status_tells_of_a_pause(self):
        self.start(policy(CELLULAR, FEEDS))
        eventually(lambda: self.gateway.ip("route add 192.0.2.0/24 dev wwan0", "route del 192.0.2.0/24") or
                   "being read again" in self.note(), "the pause")
        self.await_early_drop()

    def test_status_tells_of_routes_that_the_trie_cannot_hold(self):
        self.gateway.ip(*(f"route add 10.{100 + n // 256}.{n % 256}.1 dev lan0" for n in range(1100)))
        self.start(policy(CELLULAR, FEEDS))
        self.await_note("too scattered")
        eventually(lambda: self.drops_early(WEB))


class Swaps(EarlyDropTest):
    """Each new XDP program resets the link of some cards."""

    def test_routes_addresses_and_carrier_swap_nothing(self):
        self.start(policy(CELLULAR, FEEDS))
        program = self.program()
        for host, change in [(self.network, "link set core0 down"), (self.network, "link set core0 up"),
                             (self.gateway, "addr add 10.99.0.1/32 dev wwan0"),
                             (self.gateway, "route add 192.0.2.0/24 dev lan0"),
                             (self.gateway, "rule add dport 8080 table 7"), (self.gateway, "rule del table 7"),
                             (self.lan, "link set eth0 down"), (self.lan, "link set eth0 up")]:
            host.ip(change)
            self.daemon("reload")  # it answers once all has been read again
            self.assertEqual(self.program(), program, change)

    def test_only_a_reload_that_changes_something_swaps(self):
        upf = "version: 1\nrole: upf\npools: [10.45.0.0/24]\ninterfaces: [{name: lan0, side: n6}]\n"
        for text in policy(CELLULAR, FEEDS), policy("{name: lan0, uplink: ingress}"), upf:
            with self.subTest(text):
                self.start(text, active=False)
                program = self.program()
                self.daemon("reload")
                self.assertEqual(self.program(), program)
                self.daemon.edit_comment()
                self.daemon("reload")
                self.assertNotEqual(self.program(), program)
                self.daemon("detach")
                self.daemon.process.wait(PATIENCE)

    def test_a_reload_of_the_same_file_ends_a_trial(self):
        self.start(policy(CELLULAR, FEEDS))
        self.daemon.reload(policy(CELLULAR, FEEDS, flow=f"{{remote: {WEB}}}"), "--revert-after", "600")
        self.assertTrue(self.daemon.status().get("revert"))
        program = self.program()
        self.daemon("reload")
        self.assertFalse(self.daemon.status().get("revert"))
        self.assertEqual(self.program(), program)
        self.assert_passes(WEB)

    def test_a_reload_of_the_same_file_puts_back_what_was_detached(self):
        self.start(policy(CELLULAR, FEEDS))
        links = json.loads(self.gateway.run("bpftool", "--json", "link"))
        ours, = (link["id"] for link in links if link["prog_id"] == self.program())
        self.gateway.run("bpftool", "link", "detach", "id", ours)
        self.daemon("reload")
        self.assertTrue(self.program())
        self.await_early_drop()
