"""The daemon hears a P-CSCF however the policy names it, and with a filter of any length."""
from pathlib import Path

from live.test_pinholes import VOICE, SipTest
from support import dns, largest, sip
from support.core import FIRST, UpfTest
from support.lab import CELLULAR, DM, DM_BY_NAT64, PCSCF6, RESOLVER, WEB6
from support.product import PATIENCE, eventually
from support.sip import Bare, Call, audio

ROOM_ON_6_1 = 20480
NO_ROOM = "net.core.optmem_max=131072"


def policy(*pcscfs, more=""):
    return f"version: 1\ninterfaces: [{CELLULAR}]\nims: {{pcscf: {list(pcscfs)}}}\nexempt: {{home: [mmtel-voice]}}\n{more}"


def unlike(count, first=1):
    """Addresses that share only their first word, which makes a long filter."""
    return [f"{largest.ipv6(at)}{at}:0:{at}" for at in range(first, first + count)]


def leave_little_room(test, host):
    room = Path("/proc/sys/net/core/optmem_max")
    with host.entered():
        if room.exists():
            return room.write_text(str(ROOM_ON_6_1))
    if int(room.read_text()) != ROOM_ON_6_1:
        test.skipTest("this kernel has one net.core.optmem_max for all namespaces, and it is not the default")


class FilterTest(SipTest):
    def assert_hears_agreed_ports(self):
        call = Call("registration", Bare())
        self.up(call.register(None))
        self.down(call.answer(401, None, sip.security_server(6100, 6101)))
        self.proxy = self.network.udp(self.pcscf)
        self.proxy.bind((self.pcscf, 6100))
        self.daemon.status()  # by now the daemon has read the answer
        self.down(Call("call", Bare()).down("INVITE", sip.sdp(audio(VOICE), at=self.relay)))
        eventually(lambda: self.daemon.status()["dialogs"], "the call")
        self.assert_passes(self.relay, VOICE)


class AgreedPorts(FilterTest):
    has_nat = False

    def setUp(self):
        super().setUp()
        self.network.ip("route add 192.168.1.0/24 via 10.45.0.2")

    def test_of_a_pcscf_with_a_name(self):
        self.start(policy("*.ims.example.net", more=f"dns: {{servers: [{RESOLVER}]}}"))
        client, server = self.lan.udp(RESOLVER), self.network.udp(RESOLVER)
        server.bind((RESOLVER, 53))
        server.settimeout(PATIENCE)
        client.sendto(dns.query(name := "p.ims.example.net"), (RESOLVER, 53))
        server.sendto(dns.answer(name, dns.record(name, self.pcscf)), server.recvfrom(999)[1])
        eventually(lambda: self.daemon.status()["hosts"]["*.ims.example.net"], "the address")
        self.assert_hears_agreed_ports()


class BehindNat64(FilterTest):
    pcscf, relay, has_nat = DM_BY_NAT64, WEB6, False

    def test_agreed_ports_of_an_ipv4_pcscf(self):
        self.start(policy(DM, more="nat64: 64:ff9b::/96"))
        self.assert_hears_agreed_ports()


class LittleRoom(FilterTest):
    pcscf, relay, has_nat = PCSCF6, WEB6, False

    def setUp(self):
        super().setUp()
        leave_little_room(self, self.gateway)

    def test_a_filter_that_does_not_fit_gives_way_to_one_without_addresses(self):
        names = f"dns: {{servers: {unlike(32, first=100)}}}\nservices: {{bip: [{{host: '*.example.net'}}]}}"
        self.start(policy(PCSCF6, *unlike(31), more=names))
        self.assertIn(NO_ROOM, self.daemon.warnings())
        self.dial()
        self.wait_for_pinholes(4)
        self.assert_only_voice()
        self.daemon.reload(policy(PCSCF6))
        self.assertNotIn(NO_ROOM, self.daemon.warnings())

    def test_a_filter_that_fits_only_alone_replaces_another_on_the_same_socket(self):
        def sockets():
            return [line.split()[-1] for line in self.gateway.run("cat", "/proc/net/packet").splitlines()]

        self.start(policy(WEB6, *unlike(23, first=100)))
        before = sockets()
        self.daemon.reload(policy(PCSCF6, *unlike(23)))
        self.assertEqual(sockets(), before)
        self.assertNotIn("filter", self.daemon.warnings())
        self.assert_hears_agreed_ports()


class InsideGtpu(UpfTest):
    side = "n3"

    def test_the_most_prefixes_fit_in_the_room_of_linux_6_1(self):
        leave_little_room(self, self.upf)
        self.daemon.policy.write_text(self.policy().replace(f'"{PCSCF6}"', ", ".join(map(repr, unlike(7)))))
        self.assertIn(unlike(7)[-1], self.daemon.policy.read_text())
        self.restart()
        self.assertNotIn("filter", self.daemon.warnings())
        self.put("a", "active", FIRST)
        self.down(Call(link=sip.Udp(FIRST)).down("INVITE", sip.sdp(audio(VOICE))))
        eventually(lambda: self.daemon.status()["calls"]["pinholes"], "the pinhole")
