"""State, reloads and restarts."""
import json
import signal

from support.kernels import as_linux_6_1
from support.lab import DM, WEB, LabTest, policy
from support.product import eventually, run
from support.stream import Stream

WITH_WEB = policy(flow=f"{{remote: {WEB}}}")


class State(LabTest):
    def state_file(self):
        return self.daemon.dir / "state.json"

    def reboot(self):
        """The kernel forgets the gate, and the boot has another id."""
        self.daemon.forget_boot()
        self.restart()

    def test_the_first_status_is_inactive_and_a_reboot_restores_the_last(self):
        self.start(active=False)
        self.assertEqual(self.daemon.status()["status"], "inactive")
        self.daemon("activate")
        self.daemon("serving", "208-93")
        self.reboot()
        status = json.loads(self.daemon("status", "--json").stdout)
        self.assertEqual((status["status"], status["list"], status["exempt"]), ("active", "visited", []))
        self.assert_blocked(DM)

    def test_counters_survive_a_reload_and_a_restart(self):
        self.start()
        self.assert_passes(DM)
        self.daemon.reload(policy().replace("services:", "services:\n  a-first: [{remote: 192.0.2.99}]"))
        self.daemon.stop()
        self.restart()
        self.assertEqual(self.daemon.count("services", "device-management"), 1)

    def test_a_bad_reload_changes_nothing(self):
        self.start()
        done = self.daemon.reload(WITH_WEB.replace("ports: 443", "prots: 443"), expect=2)
        self.assertRegex(done.stderr, r'policy.yaml:8: unknown key "prots" \(did you mean')
        self.daemon.policy.unlink()
        self.assertIn("No such file", self.daemon("reload", expect=2).stderr)
        self.assert_gated()

    def test_sighup_reloads(self):
        self.start()
        self.daemon.policy.write_text(WITH_WEB)
        self.daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: "reloaded" in self.daemon.log())
        self.assert_passes(WEB)

    def test_sighup_neither_confirms_a_trial_nor_brings_an_undone_policy_back(self):
        self.start(WITH_WEB)
        self.daemon.reload(policy(), "--revert-after", 2)
        self.daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: "was not confirmed" in self.daemon.warnings())
        self.daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: "was undone" in self.daemon.log())
        self.assert_passes(WEB)

    def test_a_start_that_must_give_up_undoes_the_trial_first(self):
        as_linux_6_1(self)
        self.start(policy("{name: wwan0}", "{name: wwan1}"), active=False)
        self.daemon("activate", "--revert-after", 600)
        self.daemon.stop()
        self.gateway.ip("link add wwan1 type veth peer name other")
        self.gateway.tc("qdisc add dev wwan1 ingress")
        self.daemon("run", "-c", self.daemon.policy, expect=1)
        self.assert_passes(WEB)

    def test_detach_with_another_dir_says_that_it_found_nothing(self):
        self.start()
        with self.gateway.entered():
            self.assertIn("Nothing was detached", run("detach", "--dir", self.folder / "typo").stdout)
        self.assertFalse((self.folder / "typo").exists())
        self.assert_gated()

    def test_a_change_on_trial_is_undone_unless_it_is_confirmed(self):
        self.start(active=False)
        self.assertIn("mobile data is off", self.daemon("activate", "--revert-after", 1).stdout)
        eventually(lambda: self.daemon.status()["status"] == "inactive")
        self.assert_passes(WEB)
        self.assertIn("nothing waits", self.daemon("confirm", expect=1).stderr)
        self.daemon("activate", "--revert-after", 600)
        self.daemon("confirm")
        self.reboot()
        self.assert_gated()

    def test_a_reboot_undoes_a_trial(self):
        self.start(WITH_WEB, active=False)
        self.daemon("activate", "--revert-after", 600)
        self.daemon.reload(policy(), "--revert-after", 600)
        self.assert_blocked(WEB)
        self.reboot()
        self.assertEqual(self.daemon.status()["status"], "inactive")
        self.daemon("activate")
        self.assert_passes(WEB)

    def test_an_undone_policy_stays_undone_until_the_next_reload(self):
        self.start(WITH_WEB)
        self.daemon.reload(policy(), "--revert-after", 1)
        eventually(lambda: "was not confirmed" in self.daemon.warnings())
        self.reboot()
        self.assert_passes(WEB)
        self.daemon("reload")
        self.assert_blocked(WEB)

    def test_state_of_a_newer_version_is_refused_and_left(self):
        self.start()
        self.daemon.stop()
        self.state_file().write_text('{"version": 99}')
        self.assertIn("newer", self.daemon("run", "-c", self.daemon.policy, expect=1).stderr)
        self.assertEqual(self.state_file().read_text(), '{"version": 99}')
        self.assert_gated()

    def test_pins_of_another_layout_or_size_give_way_with_no_gap(self):
        self.start()
        exempt, other = (Stream(self, self.lan, self.network, address, 443) for address in (DM, WEB))
        self.daemon.stop()
        pins = self.daemon.dir / "bpf"
        (current,) = pins.glob("v*")
        (pins / "v0").mkdir()
        (current / "counters").rename(pins / "v0/counters")
        (current / "tables").rename(current / "counters")
        self.restart()
        self.assert_gated()
        self.assertEqual(list(pins.glob("v*")), [current])
        other.finish()
        self.assertEqual((exempt.lost(), other.arrived), ([], set()))

    def test_a_second_daemon_is_refused(self):
        self.start()
        self.assertIn("already running", self.daemon("run", "-c", self.daemon.policy, expect=1).stderr)
        self.assertEqual(self.daemon.status()["status"], "active")

    def test_detach_works_without_a_daemon(self):
        self.start()
        self.daemon.stop()
        self.assertIn("no daemon is running", self.daemon("status", expect=1).stderr)
        self.assert_gated()
        self.daemon("detach")
        self.assert_passes(WEB)
        self.assertFalse((self.daemon.dir / "bpf").exists())
