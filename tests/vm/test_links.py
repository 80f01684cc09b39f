"""Kinds of link that a build machine may lack: tunnels, MBIM's VLANs, a bridge under a flowtable, and hardware."""
import json
import os
import signal
import subprocess
import unittest

from support.core import FIRST
from support.hosts import Host, Tap, veth
from support.lab import DM, WEB, LabTest, policy
from support.neighbours import EMPTY
from support.product import (EMULATED, KERNEL, PATIENCE, SILENCE, Daemon, FolderTest, eventually, gets_ready, mount,
                             needs_root)

NEAR, FAR = "192.0.2.1", "192.0.2.2"
TUNNELS = ["gre", "mgre", "xfrm", "ipip"]
UPF = f"""{{version: 1, role: upf, pools: 10.45.0.0/16, gate: both, interfaces: [{{name: "t-*", side: n6}}],
services: {{bip: {{remote: {DM}, ports: 443}}}}, exempt: {{home: bip}}}}"""


@needs_root
class LinkTest(FolderTest):
    def setUp(self):
        super().setUp()
        self.near, self.far = Host(self), Host(self)
        veth(self.near, "wwan0", self.far, "core0")
        self.near.ip(f"addr add {NEAR}/24 dev wwan0", f"addr add {FIRST} dev lo")
        self.far.ip(f"addr add {FAR}/24 dev core0", f"addr add {DM} dev lo", f"addr add {WEB} dev lo")
        self.daemon = Daemon(self.near, self.folder)

    def start(self, text):
        self.daemon.policy.write_text(text)
        self.daemon.start()

    def crosses(self, server, uplink=True):
        """Whether a datagram gets from the device to the server, or the other way."""
        with self.near.udp(FIRST) as device, self.far.udp(server) as remote:
            device.bind((FIRST, 4000))
            remote.bind((server, 443))
            sender, receiver = (device, remote) if uplink else (remote, device)
            sender.sendto(b"payload", receiver.getsockname())
            receiver.settimeout(SILENCE)
            try:
                return receiver.recv(99) == b"payload"
            except TimeoutError:
                return False


class Tunnels(LinkTest):
    def add(self, kind):
        for host, own, other, link in [(self.near, NEAR, FAR, "wwan0"), (self.far, FAR, NEAR, "core0")]:
            if kind == "xfrm":
                host.ip(f"link add t-xfrm up type xfrm dev {link} if_id 7")
                for way, source, target in [("out", own, other), ("in", other, own)]:
                    ends = f"src {source} dst {target} proto esp"
                    host.ip(f'xfrm state add {ends} spi {source[-1]} mode tunnel if_id 7 '
                            'enc cipher_null "" auth digest_null ""',
                            f"xfrm policy add dir {way} if_id 7 src 0.0.0.0/0 dst 0.0.0.0/0 tmpl {ends} mode tunnel")
            elif kind == "mgre":
                host.ip(f"link add t-mgre up type gre local {own} key 1",
                        *(f"neigh add {address} lladdr {other} dev t-mgre" for address in [DM, WEB, FIRST]))
            else:
                host.ip(f"link add t-{kind} up type {kind} local {own} remote {other}")

    def route_by(self, kind):
        self.near.ip(*(f"route replace {server} dev t-{kind}" for server in [DM, WEB]))
        self.far.ip(f"route replace {FIRST} dev t-{kind}")

    def test_a_upf_judges_both_directions(self):
        for kind in TUNNELS:
            self.add(kind)
        self.start(UPF)
        self.daemon.api("PUT", "/v1/sessions/a", {"status": "active", "ipv4": FIRST})
        for kind in TUNNELS:
            self.route_by(kind)
            self.assertEqual([self.crosses(server, uplink) for uplink in [True, False] for server in [DM, WEB]],
                             [True, False, True, False], kind)
        self.assertEqual(self.daemon.status()["counters"]["services"]["bip"], {"packets": 8, "bytes": 8 * 35})

    def test_a_gateway_judges_those_that_come_later(self):
        self.start(policy("{name: 't-*'}").replace("ims:", "#"))
        self.daemon("activate")
        for kind in TUNNELS:
            self.add(kind)
            self.route_by(kind)
            eventually(lambda: self.daemon.interface(f"t-{kind}")["hook"] == "tc", "the gate")
            self.daemon("reload")  # it returns when the programs suit the links
            self.assertEqual([self.crosses(server) for server in [DM, WEB]], [True, False], kind)


class Mbim(LinkTest):
    def test_a_session_is_judged_once_by_its_own_entry_and_an_unnamed_one_by_its_parents(self):
        for number in [1, 2, 3]:
            self.near.ip(f"link add mbim{number} link wwan0 up type vlan id {number}",
                         f"addr add 10.{number}.0.1/24 dev mbim{number}")
            self.far.ip(f"link add v{number} link core0 up type vlan id {number}",
                        f"addr add 10.{number}.0.2/24 dev v{number}")
        self.start(f"""{{version: 1, services: {{bip: {{remote: {DM}, dnn: ims}}}}, exempt: {{home: bip}}, interfaces: [
            {{name: wwan0, dnn: internet}}, {{name: mbim1, dnn: ims}}, {{name: mbim2, emergency: true}}]}}""")
        self.daemon("activate")
        for router, expected in [("10.1.0.2", [True, False]), ("10.2.0.2", [True, True]), ("10.3.0.2", [False, False]),
                                 (FAR, [False, False])]:
            self.near.ip(f"route replace default via {router}")
            self.assertEqual([self.crosses(server) for server in [DM, WEB]], expected, router)
        self.assertEqual((self.daemon.count("services", "bip"), self.daemon.count("reasons", "not-exempt")), (1, 5))


class UnderAFlowtable(LabTest):
    has_nat = False

    def test_a_flowtable_takes_no_flow_round_a_gated_bridge(self):
        self.gateway.ip("link add br0 up type bridge", "addr flush dev wwan0", "link set wwan0 master br0",
                        "addr add 10.45.0.2/24 dev br0", "route add default via 10.45.0.1")
        self.network.ip("route add 192.168.1.0/24 via 10.45.0.2")
        self.start(policy("{name: br0}").replace("ims:", "#"), active=False)
        self.gateway.nft("""table inet fast {
            flowtable known { hook ingress priority 0; devices = { lan0, wwan0 }; }
            chain forward { type filter hook forward priority 0; meta l4proto tcp flow add @known; }
        }""")
        client, server = self.connect(WEB, 443)
        self.download(client, server, 1)
        self.assertIn("[OFFLOAD]", self.gateway.run("cat", "/proc/net/nf_conntrack"))
        self.assert_download_stops(client, server)
        self.daemon("reload")
        self.tap = Tap(self.network, "core0")
        self.assert_passes(DM)
        self.assertEqual(self.daemon.count("services", "device-management"), 1)
        self.gateway.nft("flush ruleset")
        eventually(lambda: self.daemon.interface("wwan0")["hook"] == "absent", "the port to be free")


@unittest.skipUnless(EMULATED, "it needs the virtual machine's network card")
class Hardware(FolderTest):
    def plug(self, name, address):
        """The card gets a new interface, as a modem does when it resets."""
        subprocess.run(["modprobe", "--remove", "virtio_net"], check=True, timeout=PATIENCE)
        subprocess.run(["modprobe", "virtio_net"], check=True, timeout=PATIENCE)
        subprocess.run(["ip", "link", "set", "eth0", "netns", self.host.name, "name", name, "address", address],
                       check=True, timeout=PATIENCE)
        self.host.ip(f"link set {name} arp off up", f"addr add {FIRST} dev {name}", f"route add default dev {name}")

    def is_held(self):
        try:
            self.host.udp(WEB).sendto(os.urandom(12), (WEB, 443))
        except PermissionError:
            return True
        return False

    def test_a_modem_is_known_by_its_socket(self):
        self.host = Host(self)
        daemon = Daemon(self.host, self.folder)
        self.plug("usb0", "02:00:00:00:00:01")
        daemon.policy.write_text("{version: 1, interfaces: [{name: usb0}]}")
        daemon.start()
        daemon("activate")
        daemon.process.send_signal(signal.SIGSTOP)
        self.plug("modem7", "02:00:00:00:00:02")
        self.assertEqual(self.is_held(), KERNEL >= (6, 4), "only the BPF link can hold by the device")
        daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: daemon.interface("modem7")["hook"] == "tc", "the gate")


class Dispatcher(LinkTest):
    def test_libxdps_is_chained_or_the_cause_is_named(self):
        pins = self.folder / "pins"
        mount(self, "bpf", pins)
        self.near.run("env", f"LIBXDP_BPFFS={pins}", "xdp-loader", "load", "-s", "xdp", "wwan0", EMPTY)
        hooked = json.loads(self.near.run("ip", "-json", "link", "show", "wwan0"))[0]["xdp"]["prog"]
        self.assertEqual(hooked["name"], "xdp_dispatcher")
        self.near.run("bpftool", "prog", "pin", "id", hooked["id"], pins / "whole")
        text = "{version: 1, role: upf, pools: 10.45.0.0/16, interfaces: [{name: wwan0, side: n6, next: %s}]}"
        self.daemon.policy.write_text(text % next(pins.glob("xdp/dispatch-*/prog0-prog")))
        self.assertIn("a part of a libxdp dispatcher", self.daemon("run", "-c", self.daemon.policy, expect=2).stderr)
        self.daemon.policy.write_text(text % (pins / "whole"))
        process = self.daemon.launch()
        if gets_ready(process):
            self.daemon.process = process
            self.far.ip(f"route add {FIRST} via {NEAR}")
            self.assertTrue(self.crosses(WEB, uplink=False))
            self.assertEqual(self.daemon.status()["failed_tail_calls"], 0)
        else:
            self.assertIn("as they do a libxdp dispatcher", self.daemon.log())
