"""The status follows signalling from the interfaces and peers that the policy names, and no other."""
import re
import signal
import socket
from pathlib import Path

from support import carriers, nas, wrappers
from support.carriers import CORE, OTHER_RADIO, RADIO, Connection, Http2, Tunnel, over_sctp
from support.hosts import veth
from support.lab import DM, PCSCF, WEB, LabTest, policy
from support.nas import ACTIVE, INACTIVE
from support.packets import ethernet
from support.product import OPTIMISED, eventually
from support.samples import CONTEXTS, IMSI


class SignallingTest(LabTest):
    def setUp(self):
        super().setUp()
        veth(self.network, "control0", self.gateway, "ctl0")
        self.gateway.ip(f"addr add {CORE}/24 dev ctl0")
        self.network.ip(f"addr add {RADIO}/24 dev control0", f"addr add {OTHER_RADIO}/24 dev control0")
        self.gateway.nft("table ip quiet { chain in { type filter hook input priority 0; iifname ctl0 drop; }; }")

    def listen(self, entry):
        self.start(policy(more=f"signalling: [{entry}]"), active=False)

    def signal(self, *frames):
        for frame in frames:
            self.inject(ethernet(frame), self.network, "control0")

    def wait_for(self, status):
        eventually(lambda: self.daemon.status()["status"] == status, status)

    def assert_ignored(self, send):
        before = self.daemon.status()["signalling"]["reports"]
        send()
        self.assert_passes(PCSCF, 5060)
        self.assertEqual(self.daemon.status()["signalling"]["reports"], before)


class Mirrors(SignallingTest):
    def test_a_mirror_is_opened_only_where_the_policy_says_so_and_from_its_peers(self):
        def report(kind, status, sender=RADIO):
            self.signal(wrappers.mirrored(kind, tunnel.report(status), sender, CORE))

        tunnel, entry = Tunnel(IMSI, 16), f"{{source: gtpv2, interface: ctl0, peers: {RADIO}}}"
        self.listen(entry)
        self.assert_ignored(lambda: report("vxlan", ACTIVE))
        self.daemon.reload(policy(more=f"signalling: [{entry[:-1]}, mirror: true}}]"))
        self.assert_ignored(lambda: report("vxlan", ACTIVE, OTHER_RADIO))
        for kind in wrappers.MIRRORS:
            for status, name in (ACTIVE, "active"), (INACTIVE, "inactive"):
                report(kind, status)
                self.wait_for(name)


class Taps(SignallingTest):
    def reports(self, source, sender):
        """Packets that switch mobile data off, and then on."""
        if source == "gtpv2":
            return [Tunnel(IMSI, 16, ends=(sender, CORE)).report(status) for status in (ACTIVE, INACTIVE)]
        if source == "sbi":
            link = Http2((sender, CORE))
            return [link.post(f"{CONTEXTS}/{status}/modify", {}, nas.modification_request(status)) for status in (ACTIVE, INACTIVE)]
        if source == "gx":
            return over_sctp("gx", [(sender, CORE, carriers.gx(2, active=active)) for active in (True, False)])
        build = nas.bearer_modification if source == "s1ap" else lambda status: nas.up(nas.modification_request(status))
        return over_sctp(source, [Connection(source, radio=sender).up(build(status)) for status in (ACTIVE, INACTIVE)])

    def test_a_listed_peer_closes_and_opens_the_gate_and_no_other_does(self):
        self.listen("")
        for source in ["ngap", "s1ap", "gtpv2", "gx", "sbi"]:
            self.daemon.reload(policy(more=f"signalling: [{{source: {source}, interface: ctl0, peers: [{RADIO}, {CORE}]}}]"))
            off, on = self.reports(source, RADIO)
            self.signal(off)
            self.wait_for("active")
            self.assert_gated()
            self.assert_ignored(lambda: self.signal(self.reports(source, OTHER_RADIO)[1]))
            self.assert_ignored(lambda: self.signal(self.reports("gtpv2" if source == "gx" else "gx", RADIO)[1]))
            self.assert_ignored(lambda: self.inject(ethernet(on), self.lan, "eth0"))
            self.signal(on)
            self.wait_for("inactive")
            self.assert_passes(WEB)

    def test_what_the_lan_sends_out_through_nat_is_not_the_gateways_own(self):
        self.listen("{source: gtpv2, interface: wwan0}")
        message = Tunnel(IMSI, 16).report(ACTIVE)[28:]
        for _ in range(2):
            self.lan.udp(WEB).sendto(message, (WEB, 2123))
            self.assert_arrives(message)
            self.assertEqual(self.daemon.status()["status"], "inactive")
            self.gateway.ip("link set wwan0 down", "link set wwan0 up", "route add default via 10.45.0.1")
        self.gateway.udp(WEB).sendto(message, (WEB, 2123))
        self.wait_for("active")

    def test_signalling_does_not_end_the_users_activate(self):
        self.listen("{source: gtpv2, interface: ctl0}")
        self.daemon("activate")
        self.signal(Tunnel(IMSI, 16).report(INACTIVE))
        eventually(lambda: "the signalling asked for mobile data" in self.daemon.warnings())
        self.assert_gated()

    def test_status_says_what_is_ciphered_and_what_is_not_heard(self):
        self.listen("{source: ngap, interface: ctl0}, {source: gx, interface: absent0}")
        self.signal(*over_sctp("ngap", [Connection("ngap").up(b"\x7e\2" + bytes(30))]))
        eventually(lambda: "1 NAS messages are ciphered" in self.daemon.warnings())
        self.assertIn('no interface "absent0"', self.daemon.warnings())


class Gsmtap(SignallingTest):
    def test_a_modems_log_gives_status_network_and_servers(self):
        self.listen('{source: gsmtap, listen: "0.0.0.0:4729", peers: 127.0.0.1}')
        self.lan.udp(WEB).sendto(carriers.gsmtap(nas.bearer_modification(ACTIVE)), ("192.168.1.1", 4729))
        eventually(lambda: self.daemon.status()["signalling"]["strangers"])
        self.assert_passes(WEB)
        for message in [nas.modification_request(ACTIVE), nas.registration_accept("208-93"),
                        nas.establishment_accept("10.45.0.2", pcscf=WEB)]:
            self.gateway.udp(WEB).sendto(carriers.gsmtap(message), ("127.0.0.1", 4729))
        eventually(lambda: self.daemon.status()["learned"]["signalling"]["pcscf"] == [WEB])
        self.assert_passes(WEB, 5060)
        self.assert_blocked(DM)


class Flood(SignallingTest):
    binary = OPTIMISED

    def flood(self, first, count):
        channel = self.network.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        for number in range(first, first + count):
            channel.sendto(ethernet(Tunnel(f"00101{number:010}", 2 * number).create(number % 2 + 1)), ("control0", 0))
            if number % 1000 == 0 and self.is_running:
                self.daemon.status()

    def resident(self):
        return int(re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{self.daemon.process.pid}/status").read_text())[1])

    def test_the_control_socket_answers_memory_stays_level_and_losses_are_counted(self):
        self.listen("{source: gtpv2, interface: ctl0}")
        self.is_running = True
        self.flood(1, 15000)
        eventually(lambda: "limit of 4096 devices" in self.daemon.warnings())
        before = self.resident()
        self.flood(15001, 15000)
        self.assertLess(self.resident(), before * 1.2)
        self.is_running = False
        self.daemon.process.send_signal(signal.SIGSTOP)
        self.flood(30001, 15000)
        self.daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: self.daemon.status()["missed"] and "no room" in self.daemon.warnings())
