"""How long a new interface is open before the daemon gates it, and that it need not be."""
import contextlib
import fcntl
import socket
import statistics
import struct
import time

from measure import QUICK, run_lab
from results import Row, publish
from support.lab import DEVICE, WEB, LabTest, policy
from support.packets import UDP, ip, udp
from support.product import OPTIMISED, eventually

ROUNDS = 3 if QUICK else 200
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
PACKET = ip(DEVICE, WEB, UDP, udp(9, 9))


class Window(LabTest):
    binary = OPTIMISED

    def passes(self) -> bool:
        with contextlib.suppress(OSError):  # a drop at TC shows as ENOBUFS
            return bool(self.outlet.sendto(PACKET, ("modem0", 0x800)))
        return False

    def wait_for(self, hook: str) -> None:
        eventually(lambda: self.daemon.interface("modem0")["hook"] == hook)

    def plug(self, waits: bool) -> tuple[float, int]:
        """Returns for how long packets left after the interface came up, and how many."""
        self.wait_for("absent")
        with self.gateway.tun("modem0"):
            if waits:
                self.wait_for("tc")
            fcntl.ioctl(self.outlet, SIOCSIFFLAGS, struct.pack("16sH22x", b"modem0", IFF_UP))
            start = last = time.perf_counter()
            count = 0
            while self.passes():
                last, count = time.perf_counter(), count + 1
                assert last < start + 5, "the gate did not come"
        return last - start, count

    def row(self, name: str, waits: bool) -> Row:
        drops = self.daemon.count("reasons", "not-exempt")
        seconds, counts = zip(*(self.plug(waits) for _ in range(ROUNDS)))
        assert self.daemon.count("reasons", "not-exempt") >= drops + ROUNDS, "it was not the gate that stopped them"
        assert not (waits and any(counts)), "packets left by an interface that was gated"
        return {"The interface comes up": name, "Median µs": statistics.median(seconds) * 1e6,
                "Longest": max(seconds) * 1e6, "Rounds with a leak": sum(map(bool, counts)), "Rounds": ROUNDS}

    def runTest(self) -> None:
        self.start(policy("{name: modem0}"))
        self.outlet = self.gateway.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        publish("window", "From a new interface coming up to the last packet that leaves unjudged",
                [self.row("As it is made", False), self.row("Once status shows its hook", True)])


run_lab(Window())
