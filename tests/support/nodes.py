"""A gateway or a UPF, with its urgent work: a switch, an emergency call and a new interface.

Each is seen at the packet. The gate is at the TC egress of gated0, so a sender learns its verdict at once.
"""
import contextlib
import fcntl
import itertools
import socket
import struct
from ipaddress import IPv4Address

from support import sip
from support.addresses import DEVICE, DM, PCSCF, WEB
from support.carriers import CORE, RADIO, Tunnel
from support.holds import holdable
from support.hosts import Host, perhaps_dropped, veth
from support.nas import ACTIVE, INACTIVE
from support.packets import UDP, ip, udp
from support.product import BINARY, Daemon

SIOCSIFFLAGS, IFF_UP, ETH_P_IP = 0x8914, 1, 0x800
NOBODY = b"\2\0\0\0\0\7"  # no host's stack answers a frame with this address
POOL = "10.64.0.0/11"


def imsi(number):
    return f"00101{number:010}"


def session_id(number):
    return f"imsi-{imsi(number)}/5"


def address(number):
    return socket.inet_ntoa(struct.pack("!I", int(IPv4Address("10.64.0.0")) + number))


def session_lines(numbers, status):
    return "".join(f'{{"id":"{session_id(n)}","status":"{status}","ipv4":"{address(n)}"}}\n' for n in numbers)


def tunnel(number):
    return Tunnel(imsi(number), 16 + 2 * number)


def attach(number, status=ACTIVE, device=None):
    return [tunnel(number).create(status), tunnel(number).created(device or address(number))]


class Node:
    """It has one peer, on the links gated0 and ctl0. DEVICE is subscriber 0."""

    def __init__(self, test, folder, binary=BINARY):
        self.host, self.peer = Host(test), Host(test)
        veth(self.host, "gated0", self.peer, "far0")
        veth(self.host, "ctl0", self.peer, "control0")
        self.peer.ip(*(f"route add local {prefix} dev lo"
                       for prefix in [POOL, DEVICE, DM, "203.0.113.0/24", "192.0.2.0/24", RADIO, CORE]))
        self.own, self.theirs = (host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0) for host in (self.host, self.peer))
        self.daemon = Daemon(self.host, folder, binary)
        self.serial = itertools.count(1)

    def start(self, policy=None):
        self.daemon.policy.write_text(policy or self.policy())
        self.daemon.start(under=holdable(self.daemon))

    def passes(self, packet, interface="gated0"):
        with perhaps_dropped():
            return bool(self.own.sendto(packet, (interface, ETH_P_IP, 0, 0, NOBODY)))
        return False

    def is_on(self, device=DEVICE, interface="gated0"):
        return self.passes(self.packet(device, WEB), interface)

    def receive(self, packet, link, to=NOBODY):
        self.theirs.sendto(packet, (link, ETH_P_IP, 0, 0, to))

    def signal(self, *packets):
        for packet in packets:
            self.receive(packet, "control0")

    def switch(self, active):
        self.signal(tunnel(0).report(ACTIVE if active else INACTIVE))

    def carry(self, up, packet):
        if up == self.gates_uplink:
            assert self.passes(packet), "SIP was dropped"
        else:
            self.receive(packet, "far0")

    def emergency_call(self):
        """Gives SIP that sets a new one up, a packet of its audio, and SIP that ends it. SIP is for carry()."""
        number = next(self.serial)
        call, port = sip.Call(f"sos{number}"), 20000 + 2 * (number % 10000)
        set_up = zip([True, False, True], call.dial(sip.audio(port), uri="urn:service:sos"))
        audio = self.packet(DEVICE, sip.RELAY, port, own_port=port)
        return list(set_up), audio, [(True, call.up("BYE")), (False, call.answer(200))]

    def packet(self, device, remote, port=443, own_port=30000):
        """In the direction that is gated."""
        if self.gates_uplink:
            return ip(device, remote, UDP, udp(own_port, port))
        return ip(remote, device, UDP, udp(port, own_port))

    @contextlib.contextmanager
    def new_interface(self):
        """Gives its name, once it is up."""
        name = f"gated{next(self.serial)}"
        with self.host.tun(name):
            fcntl.ioctl(self.own, SIOCSIFFLAGS, struct.pack("16sH22x", name.encode(), IFF_UP))
            yield name

    def policy(self, more="", exempt="", sources="", flows=""):
        return f"""version: 1
{self.role}
home: [001-01]
ims: {{pcscf: {PCSCF}}}
signalling: [{{source: gtpv2, interface: ctl0, peers: [{RADIO}, {CORE}]}}, {sources}]
services:
  device-management:
  - {{remote: {DM}}}{flows}
exempt: {{home: [{exempt}]}}
{more}
"""


class Gateway(Node):
    gates_uplink = True
    role = 'interfaces: [{name: "gated*"}, {name: "lan*", feeds: "gated*"}]'

    def change(self, status):
        """The API's request that sets DEVICE's status."""
        return "PUT", "/v1/status", {"status": status}


class Upf(Node):
    gates_uplink = False
    role = f'role: upf\npools: [10.45.0.0/24, {POOL}]\ninterfaces: [{{name: "gated*", side: tun}}]'

    def change(self, status):
        return "PUT", f"/v1/sessions/{session_id(0)}", {"status": status, "ipv4": DEVICE}
