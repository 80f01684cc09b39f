"""Hosts in network namespaces of their own, the links between them, and taps on those."""
import contextlib
import ctypes
import errno
import fcntl
import http.server
import itertools
import os
import select
import socket
import struct
import subprocess
import time
from pathlib import Path

from support.worker import Worker

CLONE_NEWNET = 0x40000000
TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001
ETH_P_ALL, SO_RCVBUFFORCE, UDP_SEGMENT = 3, 33, 103
libc = ctypes.CDLL(None, use_errno=True)
numbers = itertools.count()


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def enter(path):
    with open(path) as namespace:
        if libc.setns(namespace.fileno(), CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "setns")


@contextlib.contextmanager
def perhaps_dropped():
    """A packet socket shows a drop as ENOBUFS. After any other error, nothing was put to the gate."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.ENOBUFS:
            raise


class Host:
    """What it opens is closed with the test."""

    def __init__(self, test):
        self.test = test
        self.name = f"dataoff-{os.getpid()}-{next(numbers)}"
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        test.addCleanup(subprocess.run, ["ip", "netns", "del", self.name], check=True)
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        self.sysctl("ipv4/conf/default/rp_filter", 0)
        self.sysctl("ipv4/conf/all/rp_filter", 0)
        self.ip("link set lo up")

    @contextlib.contextmanager
    def entered(self):
        with open("/proc/thread-self/ns/net") as before:
            enter(f"/run/netns/{self.name}")
            try:
                yield
            finally:
                enter(f"/proc/self/fd/{before.fileno()}")

    def start(self, *words, **options):
        with self.entered():
            process = subprocess.Popen(list(map(str, words)), **options)
        self.test.addCleanup(process.wait)
        self.test.addCleanup(process.kill)
        return process

    def run(self, *words, stdin=None):
        with self.entered():
            done = subprocess.run(list(map(str, words)), input=stdin, capture_output=True, text=True,
                                  timeout=120)
        assert done.returncode == 0, f"{words} {stdin or ''}\n{done.stderr}"
        return done.stdout

    def ip(self, *lines):
        return self.run("ip", "-batch", "-", stdin="\n".join(lines))

    def tc(self, *lines):
        return self.run("tc", "-s", "-batch", "-", stdin="\n".join(lines))

    def nft(self, rules):
        self.run("nft", "-f", "-", stdin=rules)

    def sysctl(self, key, value):
        with self.entered():
            Path("/proc/sys/net", key).write_text(str(value))

    def socket(self, *arguments):
        with self.entered():
            return self.test.enterContext(socket.socket(*arguments))

    def udp(self, address):
        return self.socket(family_of(address), socket.SOCK_DGRAM)

    def inject(self, interface, frame):
        """Sends bytes as they are."""
        with self.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as channel, perhaps_dropped():
            channel.sendto(frame, (interface, 0))

    def serve_http(self, port, handler):
        """On its loopback, one request at a time."""
        with self.entered():
            server = self.test.enterContext(http.server.HTTPServer(("127.0.0.1", port), handler))
        server.timeout = 0.02
        Worker(self.test, server.handle_request)

    def tun(self, name):
        with self.entered():
            device = self.test.enterContext(open("/dev/net/tun", "r+b", buffering=0))
            fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
        return device


class Tap:
    """Sees what arrives at an interface."""

    def __init__(self, host, interface):
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        self.socket.bind((interface, ETH_P_ALL))

    def frames(self, seconds):
        deadline = time.monotonic() + seconds
        while select.select([self.socket], [], [], max(0, deadline - time.monotonic()))[0]:
            frame, (_, _, kind, *_) = self.socket.recvfrom(70000)
            if kind != socket.PACKET_OUTGOING:
                yield frame

    def sees(self, mark, seconds):
        return any(mark in frame for frame in self.frames(seconds))


def veth(a, a_name, b, b_name):
    """The second end has the address to which built frames are sent."""
    a.ip(f"link add {a_name} up type veth peer name {b_name} address 02:00:00:00:00:01 netns {b.name}")
    b.ip(f"link set {b_name} up")


def tun_pair(a, a_name, b, b_name):
    """A link without Ethernet headers, like a modem's."""
    ends = [a.tun(a_name), b.tun(b_name)]
    a.ip(f"link set {a_name} up")
    b.ip(f"link set {b_name} up")

    def relay():
        with contextlib.suppress(OSError):
            for end in select.select(ends, [], [], 0.05)[0]:
                ends[end is ends[0]].write(end.read(65536))

    return Worker(a.test, relay)


def pretend_in_sysfs(test, files):
    """Gives links what only a modem's driver would, such as {"qmimux0/qmap/mux_id": "0x81"}."""
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/sys/class/net"], check=True)
    test.addCleanup(subprocess.run, ["umount", "/sys/class/net"], check=True)
    for name, text in files.items():
        path = Path("/sys/class/net", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
