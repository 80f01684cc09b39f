"""What leaves by a new interface before the daemon has gated it, with the backstop and without."""
import contextlib
import fcntl
import os
import socket
import statistics
import struct
import time

from measure import QUICK, run_lab
from results import Row, publish
from support.lab import DEVICE, LabTest, policy
from support.product import OPTIMISED, eventually

ROUNDS = 3 if QUICK else 200
SIOCSIFFLAGS, SIOCSIFADDR, SIOCSIFDSTADDR, UP_POINT_TO_POINT = 0x8914, 0x8916, 0x8918, 0x11
PEER = "10.46.0.1"
LOOK_SECONDS = 0.03


class Window(LabTest):
    binary = OPTIMISED

    def leaves(self, modem: int) -> bool:
        with contextlib.suppress(PermissionError):  # that is how the backstop's drop shows
            self.outlet.sendto(b"payload", (PEER, 9))
        with contextlib.suppress(BlockingIOError):
            while not os.read(modem, 2000).endswith(b"payload"):
                pass
            return True
        return False

    def plug(self) -> tuple[float, int]:
        """Returns for how long packets left after the interface came up, and how many."""
        eventually(lambda: self.daemon.interface("modem0")["hook"] == "absent")
        with self.gateway.tun("modem0") as modem:
            os.set_blocking(modem.fileno(), False)
            for request, address in (SIOCSIFADDR, DEVICE), (SIOCSIFDSTADDR, PEER):
                fcntl.ioctl(self.outlet, request, struct.pack("16sH2x4s16x", b"modem0", socket.AF_INET, socket.inet_aton(address)))
            fcntl.ioctl(self.outlet, SIOCSIFFLAGS, struct.pack("16sH22x", b"modem0", UP_POINT_TO_POINT))
            start = last = time.perf_counter()
            count = 0
            while time.perf_counter() < last + LOOK_SECONDS:
                if self.leaves(modem.fileno()):
                    last, count = time.perf_counter(), count + 1
                assert last < start + 5, "the gate did not come"
        return last - start, count

    def row(self, name: str, entry: str) -> Row:
        self.daemon.reload(policy(entry))
        seconds, counts = zip(*(self.plug() for _ in range(ROUNDS)))
        assert self.daemon.status()["backstop"] == "absent" or not any(counts), "packets got past the backstop"
        return {"The interface": name, "Median µs": statistics.median(seconds) * 1e6,
                "Longest": max(seconds) * 1e6, "Rounds with a leak": sum(map(bool, counts)), "Rounds": ROUNDS}

    def runTest(self) -> None:
        self.start(policy("{name: modem0}"))
        self.outlet = self.gateway.udp(PEER)
        publish("window", "From a new interface coming up to the last packet that leaves unjudged",
                [self.row("Held by the backstop", "{name: modem0}"), self.row("Spared, as on the DNN ims", "{name: modem0, dnn: ims}")])


run_lab(Window())
