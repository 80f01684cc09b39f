"""What reaches a signalling tap's queue, and what opening and closing taps costs the loop."""
import contextlib
import os
import re
import resource
import signal
import socket
import subprocess
from pathlib import Path

from live.test_signalling import SignallingTest
from support import carriers, nas, sip
from support.carriers import CORE, OTHER_RADIO, RADIO, Tunnel
from support.core import FIRST, UpfTest
from support.lab import CELLULAR, DEVICE, PCSCF, WEB, policy
from support.nas import ACTIVE
from support.packets import SCTP, TCP, UDP, ethernet, fragments, ip, tcp, udp
from support.product import PATIENCE, eventually
from support.samples import IMSI

RADIO6, CORE6, FIRST6, WEB6 = "2001:db8:16::2", "2001:db8:16::1", "2001:db8:cafe:2::1", "2001:db8:99::1"
ENDS = [(RADIO, CORE), (RADIO6, CORE6)]
SOURCES = ["gsmtap", "ngap", "s1ap", "gtpv2", "sbi", "gx", "hep"]
FLOOD = 8000  # packets of 1,200 bytes: more than a queue holds
SMALL_PART = 2 << 20  # of a queue
BULK = bytes(1200)
OPTIONS = (60, bytes(7))


def tapping(*sources, more=""):
    return "signalling: [" + ", ".join(f"{{source: {name}, interface: ctl0, {more}}}" for name in sources) + "]"


def like_signalling(*ends):
    """A packet for each port and protocol that some source has, and a first and a later fragment."""
    whole = [(UDP, udp(port, port, BULK)) for port in (2123, 4729, 9060)]
    whole += [(TCP, tcp(3868, 3868, BULK)), (SCTP, udp(38412, 36412, BULK))]
    return [packet for protocol, body in whole
            for packet in [ip(*ends, protocol, body), *fragments(*ends, protocol, body + BULK, 7)]]


def padded(message):
    """GTPv2 with a private extension, so that it takes several fragments."""
    body = message[4:] + carriers.gtp_element(255, bytes(3000))
    return message[:2] + len(body).to_bytes(2, "big") + body


class Queues:
    """For a test with a daemon that taps ctl0."""

    @contextlib.contextmanager
    def paused(self):
        self.daemon.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.daemon.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.daemon.process.send_signal(signal.SIGCONT)

    def table(self, name):
        lines = Path(f"/proc/{self.daemon.process.pid}/net/{name}").read_text().splitlines()
        return [line.split() for line in lines[1:]]

    def longest_queue(self, host):
        index = re.match(r"\d+", host.run("ip", "-o", "link", "show", "ctl0"))[0]
        return max(int(row[6]) for row in self.table("packet") if row[4] == index)

    def flood(self, host, packets):
        with host.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as channel:
            for packet in packets:
                channel.sendto(ethernet(packet), ("control0", 0))

    def wait_for_reports(self, count):
        eventually(lambda: self.daemon.status()["signalling"]["reports"] == count, f"{count} reports")
        self.assertEqual(self.daemon.status()["missed"], 0)


class OnAGateway(Queues, SignallingTest):
    def report(self, ends, identity, size=1200):
        return fragments(*ends, UDP, udp(2123, 2123, padded(Tunnel(IMSI, 16).report(ACTIVE)[28:])), identity, size)

    def test_fragments_of_gtpu_take_no_room_while_those_of_signalling_are_read(self):
        self.start(policy(more=tapping(*SOURCES, more=f"peers: [{RADIO}, '{RADIO6}']")), active=False)
        for count, ends in enumerate(ENDS, 1):
            first, *rest = self.report(ends, 1)
            users = [piece for identity in range(2, FLOOD // 2) for piece in
                     fragments(*ends, UDP, udp(2152, 2152, BULK + BULK[8:]), identity)]
            with self.paused():
                self.flood(self.network, users)
                self.assertEqual(self.longest_queue(self.gateway), 0)
                self.flood(self.network, [first, *users, *rest])
            self.wait_for_reports(count)

    def test_any_number_of_fragments_follow_their_first_and_a_few_may_overtake_it(self):
        self.start(policy(more=tapping("gtpv2")), active=False)
        self.flood(self.network, [piece for ends in ENDS for piece in reversed(self.report(ends, 1))])
        self.wait_for_reports(2)
        for ends in ENDS:
            self.flood(self.network, [piece for at in range(2, 202) for piece in self.report(ends, at, 800)])
        self.wait_for_reports(402)

    def test_ip_options_and_extension_headers_hide_no_signalling(self):
        self.start(policy(more=tapping("gtpv2")), active=False)
        body = Tunnel(IMSI, 16).report(ACTIVE)[20:]
        self.signal(ip(RADIO, CORE, UDP, body, options=b"\1" * 8),
                    ip(RADIO6, CORE6, UDP, body, extensions=[OPTIONS] * 2))
        self.wait_for_reports(2)

    def test_fragments_with_no_first_get_a_small_part_of_the_queue(self):
        self.start(policy(more=tapping("gtpv2")), active=False)
        orphans = [ip(*ENDS[at % 2], UDP, BULK, fragment=(at, 1200, False)) for at in range(2, FLOOD)]
        with self.paused():
            self.flood(self.network, [*orphans, *self.report(ENDS[0], 1)])
            self.assertLess(self.longest_queue(self.gateway), SMALL_PART)
        self.wait_for_reports(1)

    def test_those_who_are_no_peers_are_counted_and_get_a_small_part_of_the_queue(self):
        self.start(policy(more=tapping(*SOURCES, more=f"peers: [{RADIO}, '{RADIO6}']")), active=False)
        packets = like_signalling(OTHER_RADIO, RADIO) + like_signalling(WEB6, RADIO6)
        with self.paused():
            self.flood(self.network, packets * 1000)
            self.assertLess(self.longest_queue(self.gateway), 2 * SMALL_PART)
            self.signal(Tunnel(IMSI, 16).report(ACTIVE))
        self.wait_for_reports(1)
        self.assertGreater(self.daemon.status()["signalling"]["strangers"], 0)

    def test_the_lan_cannot_fill_the_queue_of_a_udp_socket(self):
        self.listen('{source: gsmtap, listen: "0.0.0.0:4729", peers: 127.0.0.1}')
        with self.paused(), self.lan.udp(WEB) as channel:
            channel.setblocking(True)
            for _ in range(FLOOD):
                channel.sendto(BULK, ("192.168.1.1", 4729))
            self.gateway.udp(WEB).sendto(carriers.gsmtap(nas.bearer_modification(ACTIVE)), ("127.0.0.1", 4729))
        self.wait_for_reports(1)

    def test_a_socket_of_ipv6_knows_its_peers_of_either_family(self):
        self.listen('{source: gsmtap, listen: "[::]:4729", peers: [127.0.0.1, "::1"]}')
        for address in ["127.0.0.1", "::1"]:
            with self.gateway.udp(address) as channel:
                for _ in range(400):  # more than the allowance of those who are no peers
                    channel.sendto(carriers.gsmtap(nas.bearer_modification(ACTIVE)), (address, 4729))
        self.wait_for_reports(800)

    def test_hep_in_fragments_is_read(self):
        self.start(policy(more=tapping("hep")), active=False)
        invite = sip.Call("call", sip.Bare()).down("INVITE", sip.sdp(sip.audio(40000), at=WEB))
        self.signal(*fragments(RADIO, CORE, UDP, udp(40000, 9060, sip.hep(PCSCF, DEVICE, invite)), 1, 200))
        eventually(lambda: self.daemon.status()["dialogs"], "the call")


class OnAUpf(Queues, UpfTest):
    def test_nothing_that_a_subscriber_sends_or_gets_takes_any_room(self):
        self.start(tapping(*SOURCES))
        with self.paused():
            for ends in [(FIRST, WEB), (FIRST6, WEB6)]:
                self.flood(self.internet, like_signalling(*ends) + like_signalling(*reversed(ends)))
            self.assertEqual(self.longest_queue(self.upf), 0)
            self.flood(self.internet, like_signalling(RADIO, CORE))
            self.assertGreater(self.longest_queue(self.upf), 0)

    def test_the_filter_follows_the_pools(self):
        self.start(tapping("gtpv2"))
        self.daemon.reload(self.policy(tapping("gtpv2"), pools="10.45.0.0/16, 10.46.0.0/16"))
        with self.paused():
            self.flood(self.internet, like_signalling("10.46.0.2", WEB))
            self.assertEqual(self.longest_queue(self.upf), 0)


class ManyTaps(Queues, SignallingTest):
    text = policy("{name: 'wwan*'}", more="signalling: [{source: gtpv2, interface: 'wwan*'}]")

    def add_modems(self, count):
        self.gateway.ip(*(line for at in range(1, count)
                          for line in (f"tuntap add wwan{at} mode tun", f"link set wwan{at} up")))

    def taps(self):
        return sum(row[4] != "0" for row in self.table("packet"))

    def test_all_are_open_at_ready_and_when_a_reload_returns(self):
        self.add_modems(40)
        self.start(policy("{name: 'wwan*'}"), active=False)
        self.assertEqual(self.taps(), 0)
        self.daemon.reload(self.text)
        self.assertEqual(self.taps(), 40)

    def test_they_share_a_filter_and_the_loop_neither_opens_nor_closes_one(self):
        self.add_modems(10)
        self.start(policy(CELLULAR), active=False)
        path, pid = self.folder / "trace", self.daemon.process.pid
        tracer = self.gateway.start("strace", "-f", "-yy", "-e", "trace=socket,close,bpf", "-o", path, "-p", pid,
                                    stderr=subprocess.PIPE)
        with tracer.stderr:
            self.assertIn(b"attached", tracer.stderr.readline())
            try:
                self.daemon.reload(self.text)
                self.daemon.reload(policy(CELLULAR))
                eventually(lambda: self.taps() == 0, "the taps to close")
            finally:
                tracer.terminate()
                tracer.wait(PATIENCE)
        calls = path.read_text()
        self.assertEqual(calls.count('prog_name="dataoff_tap"'), 1)
        for call in [r"socket\(AF_PACKET", r"close\(\d+<(?:PACKET|socket)"]:
            threads = re.findall(rf"^(\d+) +{call}", calls, re.MULTILINE)
            self.assertGreaterEqual(len([thread for thread in threads if int(thread) != pid]), 10, call)
        self.assertNotRegex(calls, rf"(?m)^{pid} +socket\(AF_PACKET")

    def test_they_leave_descriptors_spare_and_come_when_there_are_more(self):
        self.start(self.text, active=False)
        pid = self.daemon.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (90, limits[1]))
        self.add_modems(120)
        eventually(lambda: "more taps lack a descriptor" in self.daemon.warnings(), "the warning")
        self.assertEqual(self.daemon.warnings().count("short of descriptors"), 1)
        self.daemon("activate")
        self.daemon("reload")
        self.assert_gated()
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        eventually(lambda: self.taps() == 120 and "descriptor" not in self.daemon.warnings(), "every tap")
