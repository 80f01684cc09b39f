"""A cellular interface that has no gate yet sends nothing while mobile data is off."""
import contextlib
import json
import os
import select
import signal

from support.hosts import Host, Tap, pretend_in_sysfs, veth
from support.kernels import as_linux_6_1
from support.lab import DM, PCSCF, PCSCF6, WEB, WEB6, policy
from support.product import KERNEL, PATIENCE, SILENCE, Daemon, FolderTest, eventually, mount, needs_root


@needs_root
class ModemTest(FolderTest):
    def setUp(self):
        super().setUp()
        self.host, self.modems = Host(self), {}
        self.daemon = Daemon(self.host, self.folder)

    def start(self, *interfaces):
        self.daemon.policy.write_text(policy(*interfaces))
        self.daemon.start()
        self.daemon("activate")

    def plug(self, name="wwan0"):
        """A new interface, which takes the place of one with that name and comes up at once."""
        if name in self.modems:
            self.modems[name].close()
        self.modems[name] = self.host.tun(name)
        self.raise_link(name)

    def raise_link(self, name):
        self.host.ip(f"link set {name} up", f"addr add 10.45.0.2/32 dev {name}",
                     f"addr add 2001:db8:cafe::2/128 dev {name}",
                     f"route replace 0.0.0.0/0 dev {name}", f"route replace ::/0 dev {name}")

    def send(self, address):
        token = os.urandom(12)
        with self.host.udp(address) as channel, contextlib.suppress(PermissionError):
            channel.sendto(token, (address, 443))
        return token

    def leaves(self, address, name="wwan0"):
        token = self.send(address)
        while select.select([self.modems[name]], [], [], SILENCE)[0]:
            if self.modems[name].read(2000).endswith(token):
                return True
        return False

    def assert_shut(self, name="wwan0"):
        self.assertEqual([self.leaves(address, name) for address in [WEB, WEB6]], [False, False], name)

    def assert_open(self, name="wwan0"):
        self.assertEqual([self.leaves(address, name) for address in [WEB, WEB6]], [True, True], name)

    def assert_gated(self):
        eventually(lambda: self.leaves(DM), "exempt traffic")
        self.assert_shut()


class Backstop:
    def test_a_reset_leaks_nothing_whether_the_daemon_runs_hangs_or_is_dead(self):
        self.start()
        self.assertEqual(self.daemon.status()["backstop"], self.form)
        self.plug()
        self.assert_gated()
        self.daemon.process.send_signal(signal.SIGSTOP)
        self.plug()
        self.assert_shut()
        self.daemon.stop(signal.SIGKILL)
        self.plug()
        self.assert_shut()
        self.assertEqual([self.leaves(address) for address in [PCSCF, PCSCF6]], [True, True])
        self.daemon.start()
        self.assertTrue(self.leaves(DM))

    def test_it_holds_only_what_the_policy_gates_and_spares_what_a_call_needs(self):
        self.plug("wwp2")
        self.start("{name: 'wwan[12]', dnn: ims}", "{name: 'wwan*'}", "{name: wwan3, emergency: true}",
                   "{name: wwan4, access: non-3gpp}", "{name: wwan5, feeds: wwan0}", "{name: wwan6, dnn: sos}",
                   "{name: 'usb?'}", "{name: 'wwp*i4'}", "{name: ppp0}")
        self.daemon.stop()
        for name in ["wwan0", "wwan12", "usb7", "wwp0s20i4", "ppp0"]:
            self.plug(name)
            self.assert_shut(name)
        for name in ["wwan1", "wwan2", "wwan3", "wwan4", "wwan5", "wwan6", "usb", "usb10", "ppp01", "wwp2", "eth0"]:
            self.plug(name)
            self.assert_open(name)

    def test_globs_that_start_alike_hold_a_name_that_was_seen_and_spare_the_rest(self):
        self.plug("wwp0i4")
        self.start("{name: 'wwp*i4'}", "{name: 'wwp*i6', emergency: true}")
        self.modems.pop("wwp0i4").close()
        eventually(lambda: self.daemon.interface("wwp0i4")["hook"] == "absent")
        self.daemon.stop()
        self.plug("wwp0i4")
        self.assert_shut("wwp0i4")
        self.plug("wwp0i6")
        self.assert_open("wwp0i6")

    def test_a_link_on_top_of_a_modem_is_held_with_it_but_finds_its_neighbours(self):
        def stack():
            veth(self.host, "wwan0", far, "core0")
            self.host.ip("link add session1 link wwan0 type macvlan")
            self.raise_link("session1")
            self.host.ip(*(f"neigh add {address} lladdr 02:00:00:00:00:01 dev session1" for address in [DM, WEB]))
            return Tap(far, "core0")

        far = Host(self)
        tap = stack()
        self.start()
        self.assertTrue(tap.sees(self.send(DM), PATIENCE))
        self.daemon.stop()
        self.host.ip("link del wwan0")
        tap = stack()
        far.ip(f"addr add {PCSCF6}/128 dev core0", "route add default dev core0")
        self.assertFalse(tap.sees(self.send(WEB), SILENCE))
        self.assertTrue(tap.sees(self.send(PCSCF6), PATIENCE))

    def test_it_goes_with_deactivate_and_detach_and_an_audit_has_none(self):
        for end in [lambda: (self.daemon("deactivate"), self.daemon.stop(signal.SIGKILL)),
                    lambda: self.daemon("detach"), lambda: (self.daemon.stop(), self.daemon("detach")),
                    lambda: (self.daemon.stop(), self.daemon.start("--audit"))]:
            self.start()
            end()
            self.daemon.stop()
            self.plug()
            self.assert_open()
            self.assertEqual(self.host.run("nft", "list", "ruleset"), "")

    def test_it_outlasts_a_flush(self):
        self.start()
        self.host.nft("flush ruleset")
        eventually(lambda: self.form == "bpf" or "drop" in self.host.run("nft", "list", "ruleset"), "the table")
        self.daemon.stop(signal.SIGKILL)
        self.plug()
        self.assert_shut()

    def test_a_boot_on_which_no_policy_loads_leaves_the_stored_interfaces_shut(self):
        self.start()
        self.daemon.forget_boot()
        self.daemon.policy.write_text("version: one")
        for options in [[], ["--token-file", "without-listen"]]:
            self.assertIn("stays shut", self.daemon("run", "-c", self.daemon.policy, *options, expect=2).stderr)
            self.plug()
            self.assert_shut()
            self.assertIn("Detached", self.daemon("detach").stdout)
            self.assert_open()

    def test_a_failed_start_shuts_nothing_that_has_a_gate_or_was_detached_or_on_trial(self):
        self.plug()
        self.start()
        self.daemon.stop()
        self.daemon("run", "-c", self.write("bad", "version: one"), expect=2)
        self.assertTrue(self.leaves(DM))
        self.daemon("detach")
        self.daemon("run", "-c", self.folder / "bad", expect=2)
        self.assert_open()
        self.daemon.start()
        self.daemon("deactivate")
        self.daemon("activate", "--revert-after", 600)
        self.daemon.forget_boot()
        self.daemon("run", "-c", self.folder / "bad", expect=2)
        self.assert_open()


class AsALink(Backstop, ModemTest):
    form = "bpf" if KERNEL >= (6, 4) else "nftables"

    def start(self, *interfaces):
        """The pins are sure to last, as on a host's own bpffs."""
        if not os.path.ismount(self.daemon.dir / "bpf"):
            mount(self, "bpf", self.daemon.dir / "bpf")
        super().start(*interfaces)

    def test_pins_that_end_with_the_daemon_are_not_relied_on(self):
        self.daemon.policy.write_text(policy())
        self.daemon.start(under=["unshare", "--mount"])
        self.assertIn("nftables", json.loads(self.daemon("activate", "--json").stdout)["backstop"])
        self.daemon.stop()
        self.plug()
        self.assert_shut()

    def test_detach_opens_a_modem_that_has_moved_to_another_namespace(self):
        self.plug()
        self.start()
        other = Host(self)
        self.host.ip(f"link set wwan0 netns {other.name}")
        self.daemon("detach")
        self.host = other
        self.raise_link("wwan0")
        self.assert_open()


class AsATable(Backstop, ModemTest):
    form = "nftables"

    def setUp(self):
        super().setUp()
        as_linux_6_1(self)

    def test_a_saved_ruleset_loads_without_the_modem_and_its_old_table_is_put_right(self):
        self.plug()
        self.start()
        saved = "flush ruleset\n" + self.host.run("nft", "list", "ruleset")
        self.daemon.stop()
        self.modems.pop("wwan0").close()
        self.host.nft(saved)
        self.daemon.start()
        self.plug()
        self.assert_gated()
        self.host.nft(saved)
        self.assert_gated()
        self.daemon("deactivate")
        self.host.nft(saved)
        eventually(lambda: not self.host.run("nft", "list", "ruleset"), "the table to go")


class Devices(ModemTest):
    def add(self, name, address="02:00:00:00:00:42"):
        self.host.ip(f"link add {name} address {address} type veth peer name far-{name}")

    def test_a_modem_is_known_under_another_name_also_after_a_boot(self):
        self.add("wwan0")
        self.start()
        self.add("usb0")  # before the old link has gone
        self.host.ip("link del wwan0")
        eventually(lambda: self.daemon.interface("usb0")["hook"] == "tc", "the gate")
        self.daemon.forget_boot()
        self.host.ip("link del usb0")
        self.add("usb1")
        self.add("usb2", "02:00:00:00:00:43")
        self.daemon.start()
        self.daemon("reload")
        self.assertEqual([item["name"] for item in self.daemon.status()["interfaces"]], ["usb1"])

    def test_a_cellular_interface_is_named_until_some_instance_gates_it(self):
        pretend_in_sysfs(self, {"usb0/uevent": "DEVTYPE=wwan\n"})
        for name in ["wwan0", "wwan1", "usb0", "eth0"]:
            self.plug(name)
        self.start()

        def named():
            return [line.split(":")[0] for line in self.daemon.status()["warnings"] if "no dataoff gates it" in line]

        self.assertEqual(named(), ["wwan1", "usb0"])
        (self.folder / "second").mkdir()
        second = Daemon(self.host, self.folder / "second")
        second.policy.write_text(policy("{name: wwan1}"))
        second.start()
        self.daemon("reload")
        self.assertEqual(named(), ["usb0"])
