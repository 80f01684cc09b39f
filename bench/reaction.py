"""From a message on the wire to its effect on packets, beside a ping on the same link."""
import socket
import statistics
import time
from typing import Callable

from measure import QUICK, run_lab
from results import Row, publish
from support import sip
from support.carriers import Tunnel
from support.lab import DEVICE, WEB, LabTest, policy
from support.nas import ACTIVE, INACTIVE
from support.packets import ICMP, UDP, checksum, ethernet, ip, udp
from support.product import OPTIMISED

ROUNDS = 10 if QUICK else 500


class Reaction(LabTest):
    binary = OPTIMISED

    def passes(self, frame: bytes) -> bool:
        try:
            return bool(self.outlet.send(frame))
        except OSError:  # a drop at TC shows as ENOBUFS
            return False

    def time_until(self, message: bytes, frame: bytes, passes: bool) -> float:
        start = time.perf_counter()
        self.inlet.send(message)
        while self.passes(frame) != passes:
            assert time.perf_counter() < start + 5, "the message had no effect"
        return time.perf_counter() - start

    def ping(self) -> float:
        start = time.perf_counter()
        self.pinger.sendto(b"\x08\0" + checksum(b"\x08" + bytes(7)) + bytes(4), (DEVICE, 0))
        self.pinger.recv(99)
        return time.perf_counter() - start

    def row(self, name: str, measure: Callable[[int], float]) -> Row:
        samples = []
        for turn in range(ROUNDS):
            self.daemon.status()  # the daemon has finished with the last
            time.sleep(0.002)
            samples.append(measure(turn))
        return {"From the wire": name, "Median µs": statistics.median(samples) * 1e6,
                "99th percentile": sorted(samples)[ROUNDS * 99 // 100] * 1e6}

    def status_change(self, _: int) -> float:
        tunnel = Tunnel("001010000000001", 16, ends=("10.45.0.1", DEVICE))
        frame = ethernet(ip(DEVICE, WEB, UDP, udp(9, 9)), to=b"\2\0\0\0\0\7")
        seconds = self.time_until(ethernet(tunnel.report(ACTIVE)), frame, False)
        self.time_until(ethernet(tunnel.report(INACTIVE)), frame, True)
        return seconds

    def pinhole(self, turn: int) -> float:
        call = sip.Call(str(turn))
        invite = call.down("INVITE", sip.sdp(sip.audio(20000 + 2 * turn)))
        seconds = self.time_until(ethernet(invite), ethernet(sip.rtp(20000 + 2 * turn), to=b"\2\0\0\0\0\7"), True)
        self.inlet.send(ethernet(call.down("CANCEL")))
        return seconds

    def runTest(self) -> None:
        self.start(policy(more="signalling: [{source: gtpv2, interface: wwan0, peers: 10.45.0.1}]"), active=False)
        self.tap.socket.close()
        self.inlet, self.outlet = (host.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for host in (self.network, self.gateway))
        self.inlet.bind(("core0", 0))
        self.outlet.bind(("wwan0", 0))
        self.pinger = self.network.socket(socket.AF_INET, socket.SOCK_RAW, ICMP)
        rows = [self.row("A ping's round trip", lambda _: self.ping()),
                self.row("A status message, to the first dropped packet", self.status_change)]
        self.daemon.reload(policy().replace("home: [device-management]", "home: [mmtel-voice]"))
        self.daemon("activate")
        rows.append(self.row("SDP, to the first packet through its pinhole", self.pinhole))
        publish("reaction", "From a message to its effect", rows)


run_lab(Reaction())
