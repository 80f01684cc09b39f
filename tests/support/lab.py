"""A LAN host, a gateway with NAT, and the operator's network: lan -- gateway -- network."""
import contextlib
import os
import select
import socket
import time

from support import packets
from support.addresses import (DEVICE, DEVICE6, DM, DM6, DM_BY_NAT64, LAN_HOST, PCSCF, PCSCF6, RESOLVER, WEB,
                               WEB6)
from support.hosts import Host, Tap, tun_pair, veth
from support.product import BINARY, EMULATED, PATIENCE, SILENCE, Daemon, FolderTest, eventually, needs_root

SERVERS = [DM, WEB, PCSCF, RESOLVER, DM6, WEB6, PCSCF6, DM_BY_NAT64]

CELLULAR = "{name: wwan0, dnn: internet}"
FEEDS = "{name: lan0, feeds: wwan0}"
NAT = 'table ip nat { chain out { type nat hook postrouting priority 100; oifname "wwan0" masquerade; }; }'


def policy(*interfaces, flow=None, more=""):
    """Device management is exempt at home, and nothing when visiting."""
    return f"""
version: 1
home: [001-01]
interfaces: [{", ".join(interfaces or [CELLULAR])}]
ims: {{pcscf: [{PCSCF}, "{PCSCF6}"]}}
services:
  device-management:
    - {{remote: [198.51.100.0/24, "2001:db8:d::/48"], proto: [tcp, udp], ports: 443}}
    {"- " + flow if flow else ""}
exempt: {{home: [device-management], visited: []}}
{more}
"""


@needs_root
class LabTest(FolderTest):
    raw_ip = False
    has_nat = True
    binary = BINARY

    def setUp(self):
        super().setUp()
        self.lan, self.gateway, self.network = Host(self), Host(self), Host(self)
        veth(self.lan, "eth0", self.gateway, "lan0")
        self.gateway.sysctl("ipv4/ip_forward", 1)
        self.gateway.sysctl("ipv6/conf/all/forwarding", 1)
        self.gateway.ip("addr add 192.168.1.1/24 dev lan0", "addr add 2001:db8:1::1/64 dev lan0")
        if self.has_nat:
            self.gateway.nft(NAT)
        if self.has_nat and EMULATED:  # a reload may outlast the usual 30 s
            self.gateway.sysctl("netfilter/nf_conntrack_udp_timeout", 3600)
        self.lan.ip(f"addr add {LAN_HOST}/24 dev eth0", "addr add 2001:db8:1::2/64 dev eth0",
                    "route add default via 192.168.1.1", "route add default via 2001:db8:1::1")
        self.network.ip(*(f"addr add {server} dev lo" for server in SERVERS))
        self.plug_modem(self.raw_ip)
        self.daemon = Daemon(self.gateway, self.folder, self.binary)

    def plug_modem(self, raw_ip):
        self.raw_ip = raw_ip
        (tun_pair if raw_ip else veth)(self.gateway, "wwan0", self.network, "core0")
        self.gateway.ip(f"addr add {DEVICE}/24 dev wwan0", f"addr add {DEVICE6}/64 dev wwan0",
                        "route add default via 10.45.0.1 metric 100",
                        "route add default via 2001:db8:cafe::1 metric 100")
        self.network.ip("addr add 10.45.0.1/24 dev core0", "addr add 2001:db8:cafe::1/64 dev core0",
                        f"route add 2001:db8:1::/64 via {DEVICE6}")
        self.tap = Tap(self.network, "core0")

    def start(self, text=None, *options, active=True):
        self.daemon.policy.write_text(text or policy())
        self.restart(*options)
        if active:
            self.daemon("activate")

    def restart(self, *options):
        self.daemon.start(*options)

    def send(self, address, port=443, sender=None, size=0, mark=0, source_port=0):
        """Sends a datagram, and returns the bytes that end it."""
        token = os.urandom(12)
        with (sender or self.lan).udp(address) as channel, contextlib.suppress(BlockingIOError):
            channel.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, mark)
            channel.bind(("", source_port))
            channel.sendto(token.rjust(size, b"."), (address, port))
        return token

    def inject(self, frame, host=None, interface="wwan0"):
        (host or self.gateway).inject(interface, frame)

    def inject_ip(self, packet):
        self.inject(packet if self.raw_ip else packets.ethernet(packet))

    def assert_arrives(self, token, tap=None):
        self.assertTrue((tap or self.tap).sees(token, PATIENCE / 4), "the packet was lost")

    def assert_missing(self, token):
        self.assertFalse(self.tap.sees(token, SILENCE), "the packet leaked")

    def assert_passes(self, *where, **how):
        self.assert_arrives(self.send(*where, **how))

    def assert_blocked(self, *where, **how):
        self.assert_missing(self.send(*where, **how))

    def assert_gated(self):
        self.assert_passes(DM)
        self.assert_blocked(WEB)

    def connect(self, address, port):
        """Returns both ends of a TCP connection from the LAN."""
        listener = self.network.socket()
        listener.bind((address, port))
        listener.listen()
        client = self.lan.socket()
        client.settimeout(PATIENCE)
        client.connect((address, port))
        return client, self.enterContext(listener.accept()[0])

    def download(self, client, server, seconds):
        """Returns how many bytes came in that time."""
        deadline, total = time.monotonic() + seconds, 0
        while time.monotonic() < deadline:
            readable, writable, _ = select.select([client], [server], [], 0.02)
            if writable:
                server.send(bytes(16384), socket.MSG_DONTWAIT)
            if readable:
                total += len(client.recv(1 << 20))
        return total

    def assert_download_flows(self, client, server):
        eventually(lambda: self.download(client, server, 4 * SILENCE) > 50000, "the download")

    def assert_download_stops(self, client, server):
        self.assert_download_flows(client, server)
        self.daemon("activate")
        eventually(lambda: not self.download(client, server, 4 * SILENCE), "the end of what the window still allowed")
        self.assertEqual(self.download(client, server, 4 * SILENCE), 0)
