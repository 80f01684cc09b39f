"""Where the gate attaches, and how it lives beside other tools."""
import json
import os
import signal
import socket

from support.hosts import UDP_SEGMENT, pretend_in_sysfs, veth
from support.kernels import as_linux_6_1
from support.lab import CELLULAR, DEVICE, DM, FEEDS, LAN_HOST, WEB, LabTest, policy
from support.neighbours import attach_xdp, has_gate
from support.packets import UDP, ethernet, ip, udp
from support.product import KERNEL, eventually

INGRESS = "{name: lan0, uplink: ingress}"
COUNTING = "u32 match u32 0 0 action mirred egress mirror dev spare0"


class Hooks(LabTest):
    def xdp_program(self):
        link = json.loads(self.gateway.run("ip", "-json", "link", "show", "lan0"))[0]
        return link.get("xdp", {}).get("prog", {}).get("id")

    def add_counting_filter(self, priority):
        self.gateway.ip("link add spare0 up type veth peer name spare1", "link set spare1 up")
        self.gateway.tc("qdisc replace dev wwan0 clsact",
                        f"filter add dev wwan0 egress prio {priority} protocol ip {COUNTING}")

    def counted(self):
        filters = self.gateway.run("tc", "-s", "-json", "filter", "show", "dev", "wwan0", "egress")
        return sum(action["stats"]["packets"] for item in json.loads(filters)
                   for action in item.get("options", {}).get("actions", []))

    def test_each_hook_judges_what_arrives_and_a_reload_moves_between_them(self):
        self.start(policy(INGRESS))
        self.assertEqual(self.daemon.interface("lan0")["hook"], "xdp")
        for hook in ["xdp-generic", "xdp", "tc", "xdp"]:
            self.daemon.reload(policy(f"{{name: lan0, uplink: ingress, hook: {hook}}}"))
            self.assertEqual(self.daemon.interface("lan0")["hook"], hook)
            self.assert_gated()
        self.daemon("detach")
        self.assert_passes(WEB)

    def test_a_device_without_native_xdp_gets_tc(self):
        self.gateway.ip("link add br0 type bridge")
        self.start(policy("{name: br0, uplink: ingress}"))
        self.assertEqual(self.daemon.interface("br0")["hook"], "tc")
        self.assertIn("no native XDP", self.daemon.interface("br0")["note"])

    def test_jumbo_frames_are_judged_at_xdp(self):
        for host, name in [(self.lan, "eth0"), (self.gateway, "lan0"), (self.gateway, "wwan0"),
                           (self.network, "core0")]:
            host.ip(f"link set {name} mtu 9000")
        self.start(policy(INGRESS))
        self.assertEqual(self.daemon.interface("lan0")["hook"], "xdp")
        self.assert_passes(DM, size=8000)
        self.assert_blocked(WEB, size=8000)
        self.assertEqual(self.daemon.status()["counters"]["services"]["device-management"]["bytes"],
                         8042)

    def test_a_driver_that_refuses_xdp_is_quoted_and_tc_judges(self):
        self.gateway.ip("link add eth2 up mtu 9000 numrxqueues 1 numtxqueues 1 "
                        "type veth peer name rig0 mtu 9000 numtxqueues 2",
                        "link set rig0 up")
        self.start(policy("{name: eth2, uplink: ingress}"))
        self.assertEqual(self.daemon.interface("eth2")["hook"], "tc")
        self.assertRegex(self.daemon.interface("eth2")["note"], "refused XDP: .*queues.*, so TC judges")
        self.inject(ethernet(ip(LAN_HOST, WEB, UDP, udp(1, 443, bytes(8000)))), interface="rig0")
        eventually(lambda: self.daemon.status()["counters"]["dropped"]["bytes"] == 8042, "the drop")

    def test_a_foreign_program_and_filter_survive_start_reload_and_detach(self):
        attach_xdp(self.gateway, "lan0")
        self.add_counting_filter(10)
        foreign = self.xdp_program()
        self.start(policy(CELLULAR, FEEDS))
        self.assertIn("another program", self.daemon.interface("lan0")["note"])
        self.assert_gated()
        self.assertEqual(self.counted(), 1)
        self.daemon.reload(policy(CELLULAR, INGRESS))
        self.assertEqual(self.daemon.interface("lan0")["hook"], "tc")
        self.daemon("detach")
        self.assert_passes(WEB)
        self.assertEqual((self.xdp_program(), self.counted()), (foreign, 2))

    def test_a_filter_in_front_is_reported(self):
        as_linux_6_1(self)
        self.add_counting_filter(1)
        self.start()
        self.assertIn("u32 filter of priority 1 runs in front", self.daemon.warnings())

    def test_an_ingress_qdisc_in_the_way_is_named_and_left(self):
        as_linux_6_1(self)
        self.gateway.tc("qdisc add dev wwan0 ingress")
        self.daemon.policy.write_text(policy())
        done = self.daemon("run", "-c", self.daemon.policy, expect=1)
        self.assertIn('wwan0: an "ingress" qdisc is in the way', done.stderr)
        self.assertIn("qdisc ingress", self.gateway.tc("qdisc show dev wwan0"))

    def test_a_deleted_qdisc_or_filter_comes_back_and_the_gap_is_logged(self):
        as_linux_6_1(self)
        self.start()
        for gaps, removal in enumerate(["qdisc del dev wwan0 clsact", "filter del dev wwan0 egress"], 1):
            self.gateway.tc(removal)
            eventually(lambda: self.daemon.status()["gaps"] == gaps, "the gap")
            self.assert_gated()
        self.assertIn("another program removed the gate", self.daemon.log())

    def test_a_modem_that_resets_is_gated_again_with_any_framing(self):
        self.start()
        for raw_ip in [False, True]:
            self.gateway.ip("link del wwan0")
            eventually(lambda: self.daemon.interface("wwan0")["hook"] == "absent")
            self.plug_modem(raw_ip)
            eventually(lambda: self.daemon.interface("wwan0")["hook"] == "tc")
            self.assert_gated()

    def test_status_says_when_an_interface_is_open(self):
        as_linux_6_1(self)
        self.start()
        self.daemon.process.send_signal(signal.SIGSTOP)
        self.gateway.tc("qdisc del dev wwan0 clsact", "qdisc add dev wwan0 ingress")
        self.daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: "not gated: wwan0" in self.daemon.warnings())
        self.assertIn("but an interface is not gated", self.daemon("status").stdout)
        self.daemon("deactivate")
        self.assertIn("differs in letter case", self.daemon.reload(policy("{name: WWAN0}")).stderr)

    def test_merged_segments_count_alike_at_ingress(self):
        self.start(policy("{name: lan0, uplink: ingress, hook: tc}"))
        channel = self.lan.udp(DM)
        channel.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
        headers = 1 if KERNEL <= (6, 12) else 10  # older kernels give no wire length at ingress
        for address, reason in [(DM, "service"), (WEB, "not-exempt")]:
            channel.sendto(bytes(10000), (address, 443))
            counted = eventually(lambda: (count := self.daemon.status()["counters"]["reasons"][reason])["bytes"] and count)
            self.assertEqual((counted["packets"], counted["bytes"]), (10, 10000 + 42 * headers))

    def test_a_renamed_modem_stays_gated_until_another_has_its_name(self):
        self.start()
        self.gateway.ip("link set wwan0 down", "link set wwan0 name modem0")
        eventually(lambda: "renamed" in self.daemon.warnings())
        self.daemon.stop()
        self.restart()
        self.daemon("reload")
        self.assertEqual(self.daemon.interface("modem0")["hook"], "tc")
        veth(self.gateway, "wwan0", self.network, "core1")
        self.daemon("reload")
        self.assertFalse(has_gate(self.gateway, "modem0"))

    def test_a_link_that_takes_a_gone_modems_index_is_not_gated(self):
        self.start()
        self.daemon.stop()
        index = self.gateway.ip("link show wwan0").split(":")[0]
        self.gateway.ip("link del wwan0", f"link add wired index {index} type veth peer name other")
        self.restart()
        self.assertEqual(self.daemon.interface("wired")["hook"], "absent")
        self.assertFalse(has_gate(self.gateway, "wired"))

    def test_channels_are_gated_by_their_own_entry_or_else_by_their_modems(self):
        pretend_in_sysfs(self, {f"{name}/qmap/mux_id": "0x81" for name in ["qmimux0", "qmimux1", "qmapmux0.0"]})
        self.start(policy("{name: 'qmimux*'}", "{name: 'qmapmux*'}"))
        for name in ["qmimux0", "qmimux1", "qmapmux0.0"]:
            self.gateway.ip(f"link add {name} link wwan0 up type macvlan")
            eventually(lambda: self.daemon.interface(name)["hook"] == "tc")
            for address, check in [(DM, self.assert_arrives), (WEB, self.assert_missing)]:
                packet = ip(DEVICE, address, UDP, udp(1, 443, os.urandom(12)))
                self.inject(ethernet(packet), interface=name)
                check(packet[-12:])
        self.gateway.ip("link add qmimux9 link wwan0 type macvlan")  # a channel by its name alone is none
        self.daemon.reload(policy(CELLULAR, "{name: qmimux1, dnn: ims}"))
        self.assertEqual({item["name"]: item["dnn"] for item in self.daemon.status()["interfaces"]},
                         {"qmimux0": "internet", "qmapmux0.0": "internet", "qmimux1": "ims"})
        self.assertFalse(has_gate(self.gateway, "wwan0"))

    def test_a_reload_that_drops_an_interface_frees_it(self):
        veth(self.gateway, "wwan1", self.network, "core1")
        self.start()
        self.assert_gated()
        self.daemon.reload(policy("{name: wwan1}"))
        self.assert_passes(WEB)
