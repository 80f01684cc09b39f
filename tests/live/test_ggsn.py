"""A real GTP-U peer carries the traffic: two of sgsnemu -- osmo-ggsn -- a server."""
import json
import os
import select
import subprocess

from support.hosts import Host, veth
from support.lab import DM, SILENCE, WEB
from support.product import PATIENCE, Daemon, FolderTest, eventually, needs_root

GGSN = "192.0.2.1"
PORT = 443
BURST = 10

CONFIGURATION = """
ggsn ggsn0
 gtp state-dir {folder}
 gtp bind-ip {address}
 apn internet
  gtpu-mode tun
  tun-device tun4
  type-support v4
  ip prefix dynamic 10.45.0.0/24
  ip ifconfig 10.45.0.0/24
  no shutdown
 default-apn internet
 no shutdown ggsn
"""
POLICY = """
version: 1
role: upf
home: [001-01]
pools: [10.45.0.0/24]
interfaces: [{interface}]
services:
  device-management: [{{remote: {exempt}, proto: udp, ports: {port}}}]
exempt: {{home: [device-management]}}
"""


def address_on(host, interface):
    links = json.loads(host.run("ip", "-j", "-4", "addr"))
    return next((link["addr_info"][0]["local"] for link in links if link["ifname"] == interface), None)


class Subscriber:
    """An SGSN of its own, whose TUN device stands for the phone."""

    def __init__(self, test, number):
        self.host, self.imsi, self.link = Host(test), f"00101{number:010}", f"gn{number}"
        folder, own = test.folder / self.imsi, f"192.0.2.{10 + number}"
        folder.mkdir()
        veth(test.ggsn, self.link, self.host, "eth0")
        test.ggsn.ip(f"route add {own} dev {self.link}")
        self.host.ip(f"addr add {own}/24 dev eth0")
        self.host.start("sgsnemu", "--listen", own, "--remote", GGSN, "--imsi", self.imsi, "--nsapi", 5, "--createif",
                        "--tun-device", "ue0", "--timelimit", 8 * PATIENCE, cwd=folder, stdout=subprocess.DEVNULL)
        self.address = eventually(lambda: address_on(self.host, "ue0"), "a PDP context")
        self.host.ip("link set ue0 up", f"route add {DM} dev ue0", f"route add {WEB} dev ue0")
        self.socket = self.host.udp(self.address)
        self.socket.bind((self.address, 0))


@needs_root
class Ggsn(FolderTest):
    def setUp(self):
        super().setUp()
        self.ggsn, internet = Host(self), Host(self)
        veth(self.ggsn, "gi", internet, "eth0")
        self.ggsn.sysctl("ipv4/ip_forward", 1)
        self.ggsn.ip(f"addr add {GGSN} dev lo", "addr add 172.16.0.1/24 dev gi",
                     f"route add {DM} via 172.16.0.2", f"route add {WEB} via 172.16.0.2")
        internet.ip("addr add 172.16.0.2/24 dev eth0", f"addr add {DM} dev lo", f"addr add {WEB} dev lo",
                    "route add 10.45.0.0/24 via 172.16.0.1")
        self.servers = {address: internet.udp(address) for address in (DM, WEB)}
        for address, server in self.servers.items():
            server.bind((address, PORT))
            server.settimeout(PATIENCE)
        self.ggsn.start("osmo-ggsn", "-c", self.write("ggsn.cfg", CONFIGURATION.format(folder=self.folder, address=GGSN)),
                        cwd=self.folder, stderr=subprocess.DEVNULL)
        eventually(lambda: f"{GGSN}:2152" in self.ggsn.run("ss", "-uln"), "osmo-ggsn")
        self.subscribers = [Subscriber(self, number) for number in (1, 2)]

    def assert_receives(self, subscriber, remote, expected):
        """The request always gets out, since only the downlink is gated."""
        token, server, count = os.urandom(1200), self.servers[remote], 0
        subscriber.socket.sendto(b"request", (remote, PORT))
        sender = server.recvfrom(100)[1]
        for _ in range(BURST):
            server.sendto(token, sender)
        while count < BURST and select.select([subscriber.socket], [], [], PATIENCE / 4 if expected else 3 * SILENCE)[0]:
            count += subscriber.socket.recv(2000) == token
        self.assertEqual(count, expected, f"from {remote} to {subscriber.imsi}")

    def switch_one_off_and_on(self, interface):
        daemon = Daemon(self.ggsn, self.folder)
        daemon.policy.write_text(POLICY.format(interface=interface, exempt=DM, port=PORT))
        daemon.start()
        for one in self.subscribers:
            daemon.api("PUT", f"/v1/sessions/imsi-{one.imsi}/5", {"status": "inactive", "ipv4": one.address})
            self.assert_receives(one, WEB, BURST)
        first, second = self.subscribers
        daemon.api("PATCH", f"/v1/subscribers/imsi-{first.imsi}", {"status": "active"})
        self.assert_receives(first, WEB, 0)
        self.assert_receives(first, DM, BURST)
        self.assert_receives(second, WEB, BURST)
        self.assertEqual(daemon.count("reasons", "not-exempt"), BURST)
        self.assertEqual(daemon.count("services", "device-management"), BURST)
        daemon.api("PATCH", f"/v1/subscribers/imsi-{first.imsi}", {"status": "inactive"})
        self.assert_receives(first, WEB, BURST)

    def test_inside_gtp_u(self):
        self.switch_one_off_and_on('{name: "gn*", side: n3}')

    def test_on_the_tun_device(self):
        self.switch_one_off_and_on("{name: tun4, side: tun}")
