"""The programs hand SIP and DNS to the daemon through a ring, and nothing else."""
import mmap
import signal
import socket
import struct
from pathlib import Path

from live.test_pinholes import PICTURE, VOICE, SipTest
from live.test_verdicts import PACKET_TX_RING, SOL_PACKET
from support import dns, largest, ring, sip
from support.core import FIRST, GTPU_AT, SECOND, UpfTest
from support.doctor import RIG, DoctorTest
from support.hosts import UDP_SEGMENT, veth
from support.kernels import as_linux_6_1
from support.lab import CELLULAR, DEVICE, DM, DM_BY_NAT64, LAN_HOST, PCSCF, PCSCF6, RESOLVER, WEB, WEB6
from support.neighbours import has_gate, remove_gate
from support.packets import ESP, TCP, UDP, ethernet, fragments, ip, tcp, udp
from support.product import PATIENCE, eventually
from support.sip import RELAY, Bare, Call, audio, own, sdp

SOS = "urn:service:sos"
NAMES = f"dns: {{servers: [{RESOLVER}]}}\nservices: {{bip: [{{host: '*.example.net'}}]}}"
FLOOD = 3000  # packets of 1,000 bytes: more than a gateway's ring holds


def policy(*pcscfs, more="", interface=CELLULAR):
    return (f"version: 1\nhome: [001-01]\ninterfaces: [{interface}]\nims: {{pcscf: {list(pcscfs)}}}\n"
            f"exempt: {{home: [mmtel-voice]}}\n{more}")


def invite(name, port, link=None):
    return Call(name, link or Bare()).down("INVITE", sdp(audio(port), at=WEB))


def status_after_reading(daemon):
    eventually(lambda: not ring.has_unread(daemon), "the ring to be read")
    return daemon.status()


def calls(daemon):
    return sorted(dialog["call_id"] for dialog in status_after_reading(daemon)["dialogs"])


def send_merged(channel, messages, where):
    """One packet, as GRO would make of them. All but the last must have one length."""
    channel.sendmsg([b"".join(messages)], [(socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", len(messages[0])))], 0, where)


def from_many_ports(source, destination, port):
    return [ip(source, destination, UDP, udp(1024 + at, port, bytes(1000))) for at in range(FLOOD)]


class RingTest(SipTest):
    def arrive(self, *packets):
        with self.network.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as channel:
            for packet in packets:
                channel.sendto(ethernet(packet), ("core0", 0))

    def leave(self, *packets):
        with self.gateway.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as channel:
            for packet in packets:
                channel.sendto(ethernet(packet), ("wwan0", 0))

    def resolver(self):
        server = self.network.udp(RESOLVER)
        server.bind((RESOLVER, 53))
        server.settimeout(PATIENCE)
        return server

    def assert_hears_agreed_ports(self):
        call = Call("registration", Bare())
        self.up(call.register(None))
        self.down(call.answer(401, None, sip.security_server(6100, 6101)))
        self.proxy = self.network.udp(self.pcscf)
        self.proxy.bind((self.pcscf, 6100))
        self.down(Call("call", Bare()).down("INVITE", sdp(audio(VOICE), at=self.relay)))
        self.assertEqual(calls(self.daemon), ["call"])
        self.assert_passes(self.relay, VOICE)


class Gateway(RingTest):
    def test_no_packet_socket_is_on_the_gated_interface(self):
        entry = f"signalling: [{{source: sip, interface: wwan0, peers: {LAN_HOST}}}]"
        self.start(policy(PCSCF, more=f"{NAMES}\n{entry}"))
        sockets = Path(f"/proc/{self.daemon.process.pid}/net/packet").read_text().splitlines()[1:]
        links = {line.split()[4] for line in sockets} - {"0"}  # one is bound to nothing, and only sends
        with self.gateway.entered():
            self.assertEqual(links, {str(socket.if_nametoindex(name)) for name in ["lo", "lan0"]})

    def test_a_vpn_and_media_take_no_room(self):
        self.start(policy(PCSCF, "p.ims.example.net", more=NAMES), active=False)
        with self.daemon.paused():
            for send, order in [(self.leave, 1), (self.arrive, -1)]:
                send(ip(*(DEVICE, WEB)[::order], ESP, bytes(1400)),
                     ip(*(DEVICE, WEB)[::order], UDP, udp(53, 53, dns.query("a.example.net"))),
                     ip(*(DEVICE, RESOLVER)[::order], TCP, tcp(443, 443, b"data")),
                     ip(*(DEVICE, PCSCF)[::order], UDP, udp(4000, 4000, b"\x80" + bytes(171))))
            self.assertFalse(ring.has_unread(self.daemon))
            self.arrive(ip(PCSCF, DEVICE, ESP, bytes(100)))
            self.assertTrue(ring.has_unread(self.daemon))

    def test_a_message_of_any_size_is_whole(self):
        self.start(policy(PCSCF))
        self.gateway.ip("link set wwan0 mtu 65000")
        self.network.ip("link set core0 mtu 65000")
        sizes = [640, 641, 1024, 1025, 1600, 1601, 3072, 3073, 9216, 9217, 24576, 24577, 60000]
        for size in sizes:
            def build(padding):
                return Call(f"{size:05}").down("INVITE", sdp(audio(VOICE)), f"Subject: {'x' * padding}")
            self.arrive(build(size - len(build(0))))
        self.assertEqual(calls(self.daemon), [f"{size:05}" for size in sizes])

    def test_a_message_in_a_page_fragment_is_read(self):
        self.start(policy(PCSCF))
        frame = ethernet(Call().up("INVITE", own(audio(VOICE))))
        channel = self.gateway.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        channel.setsockopt(SOL_PACKET, PACKET_TX_RING, struct.pack("4I", 4096, 1, 4096, 1))
        channel.bind(("wwan0", 0x0800))
        with mmap.mmap(channel.fileno(), 4096) as slot:
            slot[32:32 + len(frame)] = frame
            slot[:12] = struct.pack("QI", 1, len(frame))  # tpacket_hdr: send it, and its length
            channel.send(b"")
        self.assertEqual(calls(self.daemon), ["call"])

    def test_what_passed_with_no_daemon_is_read_once_and_in_order(self):
        self.start(policy(PCSCF))
        self.daemon.stop(signal.SIGKILL)
        self.dial("sos", audio(VOICE), uri=SOS)
        self.up(self.dial("ended", audio(PICTURE)).up("BYE"))
        self.restart()
        dialog, = status_after_reading(self.daemon)["dialogs"]
        self.assertEqual((dialog["call_id"], dialog["emergency"]), ("sos", True))
        self.assert_passes(self.relay, VOICE)
        self.daemon.stop()
        self.assertFalse(ring.has_unread(self.daemon))

    def test_a_call_that_came_with_no_daemon_is_as_old_as_it_is(self):
        """The next daemon's clock is an hour ahead, so the call has rung for too long."""
        self.start(policy(PCSCF))
        self.daemon.stop()
        self.arrive(invite("old", VOICE, sip.Udp()))
        if not Path("/proc/self/timens_offsets").exists():
            self.skipTest("this kernel has no time namespaces")
        self.daemon.start(under=["unshare", "--time", "--boottime", "3600"])
        eventually(lambda: not calls(self.daemon), "the call to time out")
        self.arrive(invite("new", VOICE, sip.Udp()))
        self.assertEqual(calls(self.daemon), ["new"])

    def test_merged_datagrams_are_read_one_by_one(self):
        self.start(policy(PCSCF, more=NAMES), active=False)
        names = {"a.example.net": "198.51.100.1", "b.example.net": "198.51.100.2"}
        client, server = self.lan.udp(RESOLVER), self.resolver()
        send_merged(client, [dns.query(name) for name in names], (RESOLVER, 53))
        asker = server.recvfrom(999)[1]
        send_merged(server, [dns.answer(name, dns.record(name, address)) for name, address in names.items()], asker)
        self.up(Call("registration", Bare()).register(None))
        send_merged(self.proxy, [invite("first", VOICE), invite("last", PICTURE)], self.caller)
        self.assertEqual(calls(self.daemon), ["first", "last"])
        self.assertEqual(sorted(self.daemon.status()["hosts"]["*.example.net"]), list(names.values()))

    def test_dns_is_heard_over_tcp_and_from_a_resolver_that_is_the_pcscf(self):
        self.start(policy(RESOLVER, more=NAMES), active=False)
        link, name = sip.Tcp(DEVICE, RESOLVER, (4000, 53)), "a.example.net"
        self.leave(dns.asks(name, identity=0xFFFF))
        self.arrive(dns.answers(name, dns.record(name, DM), identity=0xFFFF))
        self.assertEqual(status_after_reading(self.daemon)["hosts"]["*.example.net"], [DM])
        self.daemon.reload(policy(PCSCF, more=NAMES))
        for send, message in [(self.leave, dns.query(name)), (self.arrive, dns.answer(name, dns.record(name, WEB)))]:
            send(link.carry(send == self.leave, len(message).to_bytes(2, "big") + message))
        self.assertIn(WEB, status_after_reading(self.daemon)["hosts"]["*.example.net"])


class Floods(RingTest):
    def call_during(self, flood):
        """Returns whether the call is known as an emergency call. In any case it has audio."""
        self.start(policy(PCSCF, more=NAMES), active=False)
        call = Call("sos")
        with self.daemon.paused():
            self.leave(*flood)
            self.leave(call.up("INVITE", own(audio(VOICE)), uri=SOS))
            self.arrive(call.answer(200, sdp(audio(VOICE), at=WEB)))
        status = status_after_reading(self.daemon)
        self.assertEqual(status["calls"]["pinholes"], 2)
        self.assertGreater(status["missed"], 0)
        self.assertIn("no room", self.daemon.warnings())
        return status["dialogs"][0]["emergency"]

    def test_one_flow_leaves_room_for_another_behind_the_same_nat(self):
        self.assertTrue(self.call_during([ip(DEVICE, PCSCF, UDP, udp(4000, 5060, bytes(1000)))] * FLOOD))

    def test_queries_from_any_port_leave_room_for_sip(self):
        self.assertTrue(self.call_during(from_many_ports(DEVICE, RESOLVER, 53)))

    def test_one_device_leaves_room_for_another(self):
        self.assertTrue(self.call_during(from_many_ports(SECOND, PCSCF, 5060)))

    def test_forged_sources_leave_room_for_the_pcscf(self):
        self.call_during(ip(largest.ipv4(at), PCSCF, UDP, udp(5060, 5060, bytes(1000))) for at in range(FLOOD))


class ByName(RingTest):
    has_nat = False

    def setUp(self):
        super().setUp()
        self.network.ip("route add 192.168.1.0/24 via 10.45.0.2")

    def look_up(self):
        server, name = self.resolver(), "p.ims.example.net"
        client = self.lan.udp(RESOLVER)
        client.settimeout(PATIENCE)
        client.sendto(dns.query(name), (RESOLVER, 53))
        server.sendto(dns.answer(name, dns.record(name, self.pcscf)), server.recvfrom(999)[1])
        client.recv(999)

    def test_agreed_ports(self):
        self.start(policy("*.ims.example.net", more=f"dns: {{servers: [{RESOLVER}]}}"))
        self.look_up()
        status_after_reading(self.daemon)
        self.assert_hears_agreed_ports()

    def test_a_call_before_the_daemon_has_read_the_address(self):
        self.start(policy("*.ims.example.net", more=f"dns: {{servers: [{RESOLVER}]}}"), active=False)
        with self.daemon.paused():
            self.look_up()
            call = Call("sos", Bare())
            self.up(call.up("INVITE", own(audio(VOICE)), f"Subject: {'in fragments' * 200}", uri=SOS))
            self.down(call.answer(200, sdp(audio(VOICE), at=WEB)))
            self.arrive(invite("of no P-CSCF", PICTURE, sip.Udp(DEVICE, WEB)))
        dialog, = status_after_reading(self.daemon)["dialogs"]
        self.assertEqual((dialog["call_id"], dialog["emergency"]), ("sos", True))
        self.assertEqual(self.daemon.status()["calls"]["pinholes"], 2)


class OverIpv6(RingTest):
    pcscf, relay, has_nat = PCSCF6, WEB6, False

    def test_agreed_ports_of_one_among_many_pcscfs(self):
        self.start(policy(PCSCF6, *map(largest.ipv6, range(100))))
        self.assert_hears_agreed_ports()


class BehindNat64(RingTest):
    pcscf, relay, has_nat = DM_BY_NAT64, WEB6, False

    def test_agreed_ports_of_an_ipv4_pcscf(self):
        self.start(policy(DM))
        self.assert_hears_agreed_ports()


class Listener(RingTest):
    def has_listener(self, name="wwan0"):
        return has_gate(self.gateway, name, "ingress")

    def test_it_comes_and_goes_with_the_policy_and_with_detach(self):
        self.start(policy())
        self.assertFalse(self.has_listener())
        self.assertNotIn("listen_hook", self.daemon.interface("wwan0"))
        for pcscfs in [[PCSCF], [], [PCSCF]]:
            self.daemon.reload(policy(*pcscfs))
            self.assertEqual(self.has_listener(), bool(pcscfs))
        self.assertEqual(self.daemon.interface("wwan0")["listen_hook"], "tc")
        self.daemon.stop()
        self.daemon("detach")
        self.assertFalse(self.has_listener())

    def test_it_is_put_back_and_that_is_no_gap_of_the_gate(self):
        self.start(policy(PCSCF))
        remove_gate(self.gateway, "wwan0", "ingress")
        eventually(lambda: "removed the listener" in self.daemon.log(), "the listener")
        self.dial()
        self.wait_for_pinholes(4)
        self.assertEqual(self.daemon.status()["gaps"], 0)

    def test_it_stays_on_a_renamed_modem(self):
        self.start(policy(PCSCF))
        self.gateway.ip("link set wwan0 down", "link set wwan0 name modem", "link set modem up")
        self.daemon.stop()
        self.restart()
        self.arrive(invite("call", VOICE, sip.Udp()))
        self.assertEqual(calls(self.daemon), ["call"])

    def test_it_and_the_gate_can_change_sides(self):
        self.start(policy(PCSCF, interface="{name: wwan0, uplink: ingress, hook: tc}"))
        self.daemon.reload(policy(PCSCF))
        self.dial()
        self.wait_for_pinholes(4)
        self.assert_only_voice()

    def test_without_it_the_gate_stands_and_status_warns(self):
        as_linux_6_1(self)
        self.gateway.tc("qdisc add dev lan0 ingress")
        self.start(policy(PCSCF, interface="{name: lan0, uplink: ingress, hook: tc}"))
        self.assertEqual(self.daemon.interface("lan0")["listen_hook"], "absent")
        self.assertIn("heard one way only: lan0", self.daemon.warnings())
        self.assert_blocked(WEB)
        self.gateway.tc("qdisc del dev lan0 ingress")
        eventually(lambda: self.daemon.interface("lan0")["listen_hook"] == "tc", "the listener")


class Doctor(DoctorTest):
    def test_a_qdisc_in_the_listeners_way_is_a_warning(self):
        as_linux_6_1(self)
        self.host.tc("qdisc add dev lan0 ingress")
        self.examine(RIG, more=f"ims: {{pcscf: [{PCSCF}]}}, ")
        self.assert_found("warning", "qdisc", "heard one way only", "replace it")


class Register(RingTest):
    def reports_after(self, *packets):
        for packet in packets:
            self.inject(ethernet(packet), self.lan, "eth0")
        status_after_reading(self.daemon)
        return self.daemon.status()["signalling"]["reports"]

    def test_where_the_uplink_arrives_only_a_peer_counts(self):
        entry = f"signalling: [{{source: sip, interface: lan0, peers: {LAN_HOST}}}]"
        self.start(policy(PCSCF, more=entry, interface=RIG), active=False)
        self.assertEqual(self.reports_after(Call(link=sip.Udp("192.168.1.9")).register("active")), 0)
        self.assertEqual(self.reports_after(Call(link=sip.Udp(LAN_HOST)).register("active")), 1)

    def test_a_peers_is_heard_in_esp_and_in_fragments_on_a_lan_that_came_later(self):
        entry = f"signalling: [{{source: sip, interface: wwan0, peers: {LAN_HOST}}}]"
        self.start(policy(PCSCF, more=entry), active=False)
        veth(self.lan, "eth1", self.gateway, "lan1")
        self.daemon("deactivate")  # it returns when the taps have followed
        message = Call(link=Bare()).register("active", f"Subject: {'x' * 2000}")
        for packet in [Call(link=sip.in_esp(sip.Udp(LAN_HOST, ports=(7000, 7001)))).register("active"),
                       *fragments(LAN_HOST, PCSCF, UDP, udp(5060, 5060, message), 1)]:
            self.inject(ethernet(packet), self.lan, "eth1")
        eventually(lambda: self.daemon.status()["signalling"]["reports"] == 2, "both reports")


class OnN6(UpfTest):
    def test_a_call_whose_uplink_is_not_seen_has_audio_until_its_end(self):
        self.start()
        self.put("a", "active", FIRST)
        call = Call(link=sip.Udp(FIRST))
        call.up("INVITE", own(audio(VOICE)))
        self.down(call.answer(200, sdp(audio(VOICE))))
        self.assertEqual(calls(self.daemon), ["call"])
        self.assert_on(FIRST, RELAY, VOICE)
        call.up("BYE")
        self.down(call.answer(200))
        self.assertEqual(calls(self.daemon), [])

    def test_a_message_in_several_buffers_is_read_at_xdp(self):
        self.internet.ip("link set eth0 mtu 9000")
        self.upf.ip("link set n6 mtu 9000")
        self.start()
        self.assertEqual(self.daemon.interface("n6")["hook"], "xdp")
        self.down(Call(link=sip.Udp(FIRST)).down("INVITE", sdp(audio(VOICE)), f"Subject: {'x' * 8000}"))
        self.assertEqual(status_after_reading(self.daemon)["calls"]["pinholes"], 2)

    def test_a_subscribers_response_opens_nothing(self):
        self.start()
        self.put("a", "active", FIRST)
        call = Call(link=sip.Udp(FIRST))
        call.up("INVITE")
        self.up(call.answer(200, sdp(audio(VOICE)), forged=True))
        self.assertEqual(calls(self.daemon), [])

    def test_a_register_is_heard_on_an_interface_that_is_not_gated(self):
        self.start("signalling: [{source: sip, interface: ran0}]")
        self.put("a", "inactive", FIRST)
        self.up(Call(link=sip.Udp(FIRST)).register("active"))
        eventually(lambda: self.sessions() == {"a": "active"}, "the status")


class OnN3(UpfTest):
    side = "n3"

    def setUp(self):
        super().setUp()
        self.start()
        self.put("a", "active", FIRST)
        self.put("b", "inactive", SECOND)

    def send_in_pieces(self, packet, identity, order=1):
        for piece in fragments("172.16.0.2", "172.16.0.1", UDP, sip.gtpu(packet, True)[20:], identity, 200)[::order]:
            self.radio.inject("eth0", ethernet(piece))

    def test_fragments_around_gtpu_follow_their_first_or_overtake_it(self):
        with self.daemon.paused():
            self.send_in_pieces(ip(SECOND, WEB, UDP, udp(443, 443, bytes(1000))), 1)
            self.assertFalse(ring.has_unread(self.daemon))
        for identity, order in [(2, 1), (3, -1)]:
            self.send_in_pieces(Call(str(identity), sip.Udp(FIRST)).up("INVITE", own(audio(VOICE))), identity, order)
        self.assertEqual(calls(self.daemon), ["2", "3"])

    def test_sip_is_found_among_merged_messages(self):
        first, last = (invite(name, VOICE, sip.Udp(SECOND)) for name in "12")
        other = ip(WEB, SECOND, UDP, udp(443, 443, bytes(len(first) - 28)))
        messages = [sip.gtpu(packet)[GTPU_AT:] for packet in (other, first, other, last)]
        send_merged(self.upf.udp(WEB), messages, ("172.16.0.2", 2152))
        self.assertEqual(calls(self.daemon), ["1", "2"])
