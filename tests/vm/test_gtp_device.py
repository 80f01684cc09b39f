"""The kernel's gtp device carries a UPF's traffic, and is gated as its TUN device would be."""
import os
import socket
import struct

from support import netlink, packets
from support.core import FIRST, SECOND, UpfTest
from support.lab import DM, WEB, Tap
from support.product import PATIENCE

UPF, RADIO, GTPU = "172.16.0.1", "172.16.0.2", 2152
TEIDS = {FIRST: 1, SECOND: 2}
NETLINK_GENERIC, REQUEST_AND_ACK = 16, 5
CONTROLLER, GET_FAMILY, FAMILY_ID, FAMILY_NAME = 16, 3, 1, 2  # linux/genetlink.h
NEW_PDP, LINK, VERSION, PEER, DEVICE, TEID_IN, TEID_OUT = 0, 1, 2, 4, 5, 8, 9  # linux/gtp.h


def ask_kernel(host, family, command, attributes):
    """Returns the attributes of the answer. iproute2 makes a gtp device, but none of its tunnels."""
    with host.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC) as channel:
        channel.send(netlink.message(struct.pack("BB2x", command, 0), attributes, family, REQUEST_AND_ACK))
        answer = channel.recv(8192)
    kind, error = struct.unpack_from("4xH10xi", answer)
    if kind != family:
        assert error == 0, os.strerror(-error)
        return {}
    found, rest = {}, answer[20:]
    while rest:
        size, kind = struct.unpack_from("HH", rest)
        found[kind], rest = rest[4:size], rest[size + -size % 4:]
    return found


class GtpDevice(UpfTest):
    def setUp(self):
        super().setUp()
        self.upf.nft("delete table ip quiet")
        self.upf.ip("link add gtp0 up type gtp role ggsn", "route replace 10.45.0.0/16 dev gtp0")
        family, = struct.unpack("H", ask_kernel(self.upf, CONTROLLER, GET_FAMILY, {FAMILY_NAME: b"gtp\0"})[FAMILY_ID])
        with self.upf.entered():
            link = socket.if_nametoindex("gtp0")
        for address, teid in TEIDS.items():
            ask_kernel(self.upf, family, NEW_PDP, {PEER: socket.inet_aton(RADIO), DEVICE: socket.inet_aton(address),
                                                   LINK: link, VERSION: 1, TEID_IN: teid, TEID_OUT: teid})
        self.internet.ip("route add 10.45.0.0/16 via 192.0.2.1")

    def up(self, packet):
        header = struct.pack("!BBHI", 0x30, 0xFF, len(packet), TEIDS[socket.inet_ntoa(packet[12:16])])
        self.radio.udp(UPF).sendto(header + packet, (UPF, GTPU))

    def start_on(self, interface, more=""):
        self.daemon.policy.write_text(self.policy(more).replace("name: n6, side: n6", interface))
        self.restart()
        self.put("a", "active", FIRST)
        self.put("b", "inactive", SECOND)

    def test_the_downlink(self):
        self.start_on("name: gtp0, side: tun")
        self.assertEqual(self.daemon.interface("gtp0")["framing"], "raw-ip")
        self.assert_off(FIRST)
        self.assert_on(SECOND)
        self.assertTrue(self.sends(FIRST, seconds=PATIENCE), "the uplink is not gated")

    def test_both_directions(self):
        self.start_on("name: gtp0, side: tun", "gate: both")
        self.assert_off(FIRST)
        self.assertTrue(self.sends(FIRST, DM, PATIENCE) and self.sends(SECOND, seconds=PATIENCE))
        self.assertFalse(self.sends(FIRST))

    def test_what_it_wraps_and_fragments_is_judged_on_n3(self):
        self.start_on("name: ran0, side: n3")
        self.assert_off(FIRST)
        self.assert_on(SECOND)
        self.upf.ip("link set gtp0 mtu 1500", "link set ran0 mtu 1280")
        for remote, pieces in [(DM, 2), (WEB, 0)]:
            tap, filling = Tap(self.radio, "eth0"), os.urandom(4) * 350
            self.down(packets.ip(remote, FIRST, packets.UDP, packets.udp(443, 30000, filling)))
            self.assertEqual(sum(filling[:12] in frame for frame in tap.frames(2)), pieces, remote)
