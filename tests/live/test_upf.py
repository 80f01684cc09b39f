"""Each side of a UPF, with sessions from the taps."""
import json
import signal

from support import samples, sip
from support.carriers import CORE, RADIO, Http2, Tunnel
from support.core import FIRST, INTERFACES, SECOND, UpfTest
from support.kernels import as_linux_6_1
from support.lab import DM, PCSCF, WEB
from support.nas import INACTIVE
from support.neighbours import EMPTY
from support.product import PATIENCE, eventually, mount

BY_GTP, BY_N11 = "imsi-001010000000001/5", "imsi-001010000000002/5"
TAPS = "signalling: [" + ", ".join(f"{{source: {name}, interface: ctl0, peers: [{RADIO}, {CORE}]}}" for name in ("gtpv2", "sbi")) + "]"


class OnN6(UpfTest):
    hooks = ("xdp", "tc")

    def wait_for(self, sessions):
        eventually(lambda: self.sessions() == sessions, sessions)

    def test_one_subscriber_switches_by_gtp_and_one_by_n11(self):
        self.start(TAPS)
        tunnel, link = Tunnel("001010000000001", 16), Http2()
        *by_gtp, gtp_switch = samples.on_gtp(tunnel, FIRST)
        opening = link.open()
        *by_n11, n11_switch = samples.on_n11(link, "001010000000002", SECOND)
        self.signal(*by_gtp, opening, *by_n11)
        self.wait_for({BY_GTP: "inactive", BY_N11: "inactive"})
        self.signal(gtp_switch)
        self.wait_for({BY_GTP: "active", BY_N11: "inactive"})
        self.assert_off(FIRST)
        self.assert_on(SECOND)
        self.assertTrue(self.sends(FIRST, seconds=PATIENCE), "the uplink is not gated")
        self.signal(n11_switch, tunnel.report(INACTIVE))
        self.wait_for({BY_GTP: "inactive", BY_N11: "active"})
        self.assert_on(FIRST)
        self.assert_off(SECOND)
        self.signal(tunnel.delete())
        self.wait_for({BY_N11: "active"})
        self.daemon.stop(signal.SIGKILL)
        self.assert_off(SECOND)

    def test_gate_both_takes_a_second_hook_until_a_reload_drops_it(self):
        self.start("gate: both")
        self.put("a", "active", FIRST)
        interface = self.daemon.interface(INTERFACES[self.side])
        self.assertEqual((interface["hook"], interface["uplink_hook"]), self.hooks)
        for _ in range(2):
            self.assert_off(FIRST)
            self.assertTrue(self.sends(FIRST, DM, PATIENCE) and self.sends(SECOND, seconds=PATIENCE))
            self.assertFalse(self.sends(FIRST))
            self.daemon.edit_comment()
            self.daemon("reload")
        self.daemon.reload(self.policy())
        self.assert_off(FIRST)
        self.assertTrue(self.sends(FIRST, seconds=PATIENCE))
        self.assertEqual(self.daemon.warnings(), "")

    def test_a_pinhole_is_one_subscribers_and_does_not_go_with_the_address(self):
        self.start()
        self.put("a", "active", FIRST)
        self.put("b", "active", SECOND)
        self.up(sip.Call("forged", sip.Udp(SECOND)).down("INVITE", sip.sdp(sip.audio(40000), at=WEB)))
        self.down(sip.Call(link=sip.Udp(FIRST)).down("INVITE", sip.sdp(sip.audio(40000), at=WEB)))
        eventually(lambda: self.daemon.status()["calls"]["pinholes"])
        self.assertEqual([dialog["device"] for dialog in self.daemon.status()["dialogs"]], [FIRST])
        self.assert_on(FIRST, WEB, 40000)
        self.assertFalse(self.receives(SECOND, WEB, 40000))
        self.put("c", "active", FIRST)
        self.assertFalse(self.receives(FIRST, WEB, 40000))

    def test_a_register_speaks_for_its_subscriber(self):
        self.start(f"signalling: [{{source: sip, interface: {INTERFACES[self.side]}}}]")
        for name, address in [("imsi-1/5", FIRST), ("imsi-1/6", "10.45.0.9"), ("imsi-2/5", SECOND)]:
            self.put(name, "inactive", address)
        self.down(sip.Call(link=sip.Udp(SECOND)).register("active"))
        self.up(sip.Call(link=sip.Udp(FIRST, PCSCF)).register("active"))
        self.wait_for({"imsi-1/5": "active", "imsi-1/6": "active", "imsi-2/5": "inactive"})


class OnTun(OnN6):
    side, hooks = "tun", ("tc", "tc")


class OnN3(OnN6):
    side, hooks = "n3", ("tc", "xdp")


class Neighbours(UpfTest):
    def pin_neighbours(self):
        pins = self.folder / "pins"
        mount(self, "bpf", pins)
        self.upf.run("bpftool", "prog", "loadall", EMPTY, pins / "programs")
        return pins / "programs"

    def xdp_id(self):
        return self.upf.ip("link show n6").partition("prog/xdp id ")[2].split()[0]

    def test_next_gets_what_passes_with_or_without_frags_and_with_no_daemon(self):
        pins = self.pin_neighbours()
        self.start()
        self.put("a", "active", FIRST)
        for name in ["empty_xdp", "empty_xdp_frags"]:
            self.daemon.reload(self.policy(interface=f"next: {pins / name}"))
            self.daemon.stop()
            self.assert_off(FIRST)
            self.restart()
            self.assertEqual(self.daemon.status()["failed_tail_calls"], 0)
        array, = self.daemon.dir.glob("bpf/**/program-*-next")
        self.upf.run("bpftool", "map", "delete", "pinned", array, "key", 0, 0, 0, 0)
        self.assert_off(FIRST)
        self.assertIn('could not be handed to the "next" program', self.daemon.warnings())
        for name, cause in [("empty_tc", "is no XDP program"), ("absent", "cannot open")]:
            self.assertIn(cause, self.daemon.reload(self.policy(interface=f"next: {pins / name}"), expect=2).stderr)

    def test_a_reload_of_the_same_file_takes_up_a_new_program_at_the_same_pin(self):
        pins = self.pin_neighbours()
        self.daemon.policy.write_text(self.policy(interface=f"next: {pins / 'empty_xdp'}"))
        self.restart()
        before = self.xdp_id()
        self.daemon("reload")
        self.assertEqual(self.xdp_id(), before)
        (pins / "empty_xdp_frags").replace(pins / "empty_xdp")
        self.daemon("reload")
        self.assertNotEqual(self.xdp_id(), before)

    def hooked(self):
        return json.loads(self.upf.run("ip", "-json", "link", "show", "n6"))[0].get("xdp", {}).get("prog", {}).get("name")

    def test_next_lends_its_hook_and_gets_it_back_by_a_detach_or_a_reload(self):
        pin = self.pin_neighbours() / "empty_xdp"
        self.upf.ip(f"link set n6 xdpdrv pinned {pin}")
        for leave in [lambda: self.daemon("detach"), lambda: (self.daemon.stop(), self.daemon("detach")),
                      lambda: self.daemon.reload(self.policy(interface="hook: tc"))]:
            self.daemon.stop()
            self.start(interface=f"next: {pin}")
            self.assertEqual(self.hooked(), "dataoff_xdp")
            leave()
            self.assertEqual(self.hooked(), "empty_xdp")

    def test_a_pin_that_comes_late_or_anew_is_followed(self):
        pins = self.pin_neighbours()
        self.start(interface=f"next: {pins / 'upf'}")
        self.put("a", "active", FIRST)
        self.assert_off(FIRST)
        self.assertIn("upf is not pinned yet", self.daemon.warnings())
        self.assertIn("No such file", self.daemon.reload(self.policy(interface=f"next: {pins / 'typo'}"), expect=2).stderr)
        for name in ["empty_xdp_frags", "empty_xdp"]:  # the second needs the gate loaded again
            before = self.xdp_id()
            (pins / name).replace(pins / "upf")
            eventually(lambda: "next:" not in self.daemon.warnings() and (name != "empty_xdp" or self.xdp_id() != before), name)
            failed = self.daemon.status()["failed_tail_calls"]
            self.assert_off(FIRST)
            self.assertEqual(self.daemon.status()["failed_tail_calls"], failed)
        self.daemon("detach")
        self.assertEqual(self.hooked(), "empty_xdp")

    def test_an_uplink_that_next_redirects_needs_n3(self):
        self.daemon.policy.write_text(self.policy("gate: both", interface="next: /sys/fs/bpf/upf"))
        self.assertIn('"side: n3"', self.daemon("run", "-c", self.daemon.policy, expect=2).stderr)

    def test_jumbo_frames_that_next_cannot_take_are_named_as_the_cause(self):
        self.internet.ip("link set eth0 mtu 9000")
        self.daemon.policy.write_text(self.policy(interface=f"next: {self.pin_neighbours() / 'empty_xdp'}"))
        self.assertRegex(self.daemon("run", "-c", self.daemon.policy, expect=1).stderr, "n6: its driver refused XDP: .*MTU")

    def test_next_outlives_a_daemon_that_could_not_pin_its_programs(self):
        pins = self.pin_neighbours()
        self.start()
        self.put("a", "active", FIRST)
        tables, = self.daemon.dir.glob("bpf/v*/tables")
        tables.unlink()
        tables.mkdir()  # stops the pinning where a crash just after the swap would
        self.daemon.reload(self.policy(interface=f"next: {pins / 'empty_xdp'}"))
        self.daemon.stop(signal.SIGKILL)
        self.assert_off(FIRST)
        self.assert_off(FIRST)  # the kernel empties an array that nothing holds only a moment later
        self.restart()
        self.assertEqual(self.daemon.status()["failed_tail_calls"], 0)

    def test_a_taken_hook_is_an_error_unless_tc_is_asked_for(self):
        self.upf.ip(f"link set n6 xdpdrv pinned {self.pin_neighbours() / 'empty_xdp'}")
        self.daemon.policy.write_text(self.policy())
        self.assertIn('"hook: tc"', self.daemon("run", "-c", self.daemon.policy, expect=1).stderr)
        self.start(interface="hook: tc")
        self.put("a", "active", FIRST)
        self.assert_off(FIRST)

    def test_a_reload_that_needs_a_taken_hook_changes_nothing(self):
        self.upf.ip(f"link set n6 xdpdrv pinned {self.pin_neighbours() / 'empty_xdp'}")
        self.start(interface="hook: tc")
        self.put("a", "active", FIRST)
        done = self.daemon.reload(self.policy().replace(DM, WEB), expect=1)
        self.assertIn("another program has its XDP hook", done.stderr)
        self.assertEqual(self.daemon.interface("n6")["hook"], "tc")
        self.assert_off(FIRST)

    def test_a_filter_in_front_of_the_uplinks_hook_is_reported(self):
        as_linux_6_1(self)
        self.upf.tc("qdisc add dev n6 clsact")
        self.upf.tc("filter add dev n6 egress prio 1 protocol all u32 match u32 0 0")
        self.start("gate: both")
        self.assertIn("u32 filter of priority 1 runs in front", self.daemon.warnings())

    def test_traffic_with_no_pool_address_gets_a_warning(self):
        self.start(pools="10.46.0.0/16")
        self.assert_on(FIRST)
        self.assertIn("none with a pool address", self.daemon.warnings())
        self.receives("10.46.0.1")
        self.assertEqual(self.daemon.warnings(), "")
