"""A UPF between a radio network and the internet, and a control link: radio -- upf -- internet."""
import contextlib
import os

from support import packets, sip
from support.addresses import DM, PCSCF, WEB
from support.hosts import Host, Tap, tun_pair, veth
from support.packets import UDP, ethernet, ip
from support.product import BINARY, PATIENCE, SILENCE, Daemon, FolderTest, needs_root

FIRST, SECOND = "10.45.0.2", "10.45.0.3"
BEHIND = "172.20.0.9"  # in a network that is routed to a device
INTERFACES = {"n6": "n6", "tun": "ran0", "n3": "ran0"}
GTPU_AT = 28


@needs_root
class UpfTest(FolderTest):
    side = "n6"
    binary = BINARY

    def setUp(self):
        super().setUp()
        self.radio, self.upf, self.internet = Host(self), Host(self), Host(self)
        veth(self.internet, "eth0", self.upf, "n6")
        veth(self.internet, "control0", self.upf, "ctl0")
        (tun_pair if self.side == "tun" else veth)(self.radio, "eth0", self.upf, "ran0")
        self.upf.sysctl("ipv4/ip_forward", 1)
        for name in ["n6", "ran0"]:  # a UPF forwards no forged source
            self.upf.sysctl(f"ipv4/conf/{name}/rp_filter", 1)
        self.upf.nft("table ip quiet { chain in { type filter hook input priority 0; drop; }; }")
        self.upf.ip("addr add 192.0.2.1/30 dev n6", "route add default via 192.0.2.2",
                    "addr add 172.16.0.1/24 dev ran0", "route add 10.45.0.0/16 via 172.16.0.2", "route add 172.20.0.0/16 via 172.16.0.2")
        self.radio.ip("addr add 172.16.0.2/24 dev eth0", f"addr add {FIRST} dev lo", f"addr add {SECOND} dev lo")
        self.internet.ip("addr add 192.0.2.2/30 dev eth0")
        self.below = Tap(self.radio, "eth0")
        self.above = Tap(self.upf, "ran0") if self.side == "n3" else Tap(self.internet, "eth0")
        self.daemon = Daemon(self.upf, self.folder, self.binary)

    def policy(self, more="", interface="", pools="10.45.0.0/16"):
        return f"""
version: 1
role: upf
home: [001-01, 208-93]
pools: [{pools}, "2001:db8:cafe::/48"]
interfaces: [{{name: {INTERFACES[self.side]}, side: {self.side}, {interface}}}]
ims: {{pcscf: [{PCSCF}, "2001:db8:5::10"]}}
services: {{device-management: {{remote: {DM}}}}}
exempt: {{home: [device-management, mmtel-voice], visited: []}}
{more}
"""

    def start(self, *policy, **parts):
        self.daemon.policy.write_text(self.policy(*policy, **parts))
        self.restart()

    def restart(self):
        self.daemon.start()

    def put(self, name, status, address, **more):
        return self.daemon.api("PUT", f"/v1/sessions/{name}", {"status": status, "ipv4": address, **more})

    def sessions(self):
        return {item["id"]: item["status"] for item in self.daemon.api("GET", "/v1/sessions")["sessions"]}

    def down(self, packet):
        if self.side != "n3":
            self.internet.inject("eth0", ethernet(packet))
            return
        with self.upf.udp(WEB) as channel, contextlib.suppress(BlockingIOError):
            channel.sendto(sip.gtpu(packet, True)[GTPU_AT:], ("172.16.0.2", 2152))

    def up(self, packet):
        self.radio.inject("eth0", packet if self.side == "tun" else ethernet(sip.gtpu(packet) if self.side == "n3" else packet))

    def signal(self, *packets_):
        for packet in packets_:
            self.internet.inject("control0", ethernet(packet))

    def receives(self, device, remote=WEB, port=443, seconds=SILENCE):
        token = os.urandom(12)
        self.down(ip(remote, device, UDP, packets.udp(port, 30000, token)))
        return self.below.sees(token, seconds)

    def sends(self, device, remote=WEB, seconds=SILENCE):
        token = os.urandom(12)
        self.up(ip(device, remote, UDP, packets.udp(30000, 443, token)))
        return self.above.sees(token, seconds)

    def assert_on(self, device, *flow):
        self.assertTrue(self.receives(device, *flow, seconds=PATIENCE / 4), f"{device} got nothing")

    def assert_off(self, device):
        self.assert_on(device, DM)
        self.assertFalse(self.receives(device), f"{device} got what is not exempt")
