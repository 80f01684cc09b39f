"""A daemon under load: packets that are built once, a way to deliver them, and what it holds."""
import contextlib
import os
import re
import socket
import time
from pathlib import Path
from typing import NamedTuple

from support import ring
from support.hosts import Host
from support.product import OPTIMISED, PATIENCE, Daemon


class Batch:
    """Packets of one length. `build(index, stamp)` must keep the two in different bits.

    A stamp makes the identifiers new, as they are in life. Putting it in is one XOR for the whole batch."""

    def __init__(self, count, build):
        self.count, self.build, self.first = count, build, build(0, 0)
        self.plain = int.from_bytes(b"".join(build(index, 0) for index in range(count)))

    def stamped(self, stamp):
        size = len(self.first)
        change = bytes(a ^ b for a, b in zip(self.first, self.build(0, stamp)))
        whole = (self.plain ^ int.from_bytes(change * self.count)).to_bytes(size * self.count)
        assert whole[-size:] == self.build(self.count - 1, stamp)
        return [whole[at:at + size] for at in range(0, len(whole), size)]


class Link:
    """A TUN device. The kernel gives a packet to the taps before the call returns, so no queue can lose one."""

    def __init__(self, host, name):
        self.device = host.tun(name)
        host.sysctl(f"ipv6/conf/{name}/disable_ipv6", 1)
        host.ip(f"link set {name} up")
        self.outlet = host.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.outlet.bind((name, 0))
        self.arrive, self.leave = self.device.write, self.outlet.send


class Holdings(NamedTuple):
    heap_kb: int
    maps_kb: int
    disk_kb: int
    descriptors: int
    threads: int


class Node:
    """Counts the events that it gives to its daemon."""

    def __init__(self, test, policy):
        self.events, self.host = 0, Host(test)
        self.host.ip(*(f"addr add {prefix} dev lo" for prefix in ["10.45.0.1/16", "172.16.0.1/24", "192.0.2.1/24"]))
        self.users, self.control = Link(self.host, "users0"), Link(self.host, "control0")
        self.daemon = Daemon(self.host, test.folder, OPTIMISED)
        self.daemon.policy.write_text(policy)
        self.daemon.start()
        self.proc = Path(f"/proc/{self.daemon.process.pid}")

    def give(self, deliver, packets):
        """Returns once the daemon has read them. They must fit a tap's queue, or half the ring."""
        for packet in packets:
            deliver(packet)
        self.events += len(packets)
        deadline = time.monotonic() + PATIENCE
        while ring.has_unread(self.daemon) or any(
                line.split()[6] != "0" for line in (self.proc / "net/packet").read_text().splitlines()[1:]):
            assert time.monotonic() < deadline, "the daemon has stopped reading"
            time.sleep(0.002)

    def api(self, *request):
        self.events += 1
        return self.daemon.api(*request)

    def status(self):
        return self.api("GET", "/v1/status")

    def descriptors(self):
        return len(os.listdir(self.proc / "fd"))

    def holdings(self):
        status = dict(re.findall(r"(\w+):\s+(\d+)", (self.proc / "status").read_text()))
        held = ""
        for path in (self.proc / "fdinfo").iterdir():
            with contextlib.suppress(FileNotFoundError):  # it has been closed meanwhile
                held += path.read_text()
        return Holdings(heap_kb=int(status["RssAnon"]) + int(status["VmSwap"]),
                        maps_kb=sum(map(int, re.findall(r"memlock:\s+(\d+)", held))) >> 10,
                        disk_kb=sum(path.stat().st_size for path in self.daemon.dir.iterdir()) >> 10,
                        descriptors=self.descriptors(), threads=int(status["Threads"]))
