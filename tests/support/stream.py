"""Numbered datagrams at a steady rate, and which of them arrived."""
import contextlib
import select
import socket
import time

from support.hosts import SO_RCVBUFFORCE
from support.product import PATIENCE, eventually
from support.worker import Worker

MOST_PACKETS = 2_000_000


class Stream:
    def __init__(self, test, sender, receiver, address, port, source=None, pause=0.0002):
        self.sent, self.arrived, self.pause = 0, set(), pause
        self.outlet, self.inlet = sender.udp(address), receiver.udp(address)
        self.inlet.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        self.inlet.bind((address, port))
        if source:
            self.outlet.bind(source)
        self.worker = Worker(test, self.step)
        eventually(lambda: self.sent > 10, "the stream to start")

    def step(self):
        if self.sent < MOST_PACKETS:
            with contextlib.suppress(OSError):
                self.outlet.sendto(self.sent.to_bytes(4, "big"), self.inlet.getsockname())
            self.sent += 1
        self.collect(0)
        time.sleep(self.pause)

    def collect(self, seconds):
        while select.select([self.inlet], [], [], seconds)[0]:
            self.arrived.add(int.from_bytes(self.inlet.recv(4), "big"))

    def next_number(self):
        """Packets from this number on are sent after this call. One may be on its way."""
        return self.sent + 1

    def advance(self, count=3):
        goal, deadline = self.sent + count, time.monotonic() + PATIENCE
        while self.sent < goal:
            assert time.monotonic() < deadline, f"the stream has stopped at {self.sent} packets"
            time.sleep(self.pause)

    def finish(self):
        self.worker.stop()
        self.collect(0.3)

    def lost(self):
        self.finish()
        return sorted(set(range(self.sent)) - self.arrived)
