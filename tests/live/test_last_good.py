"""run --last-good: a bad edit does not leave the next boot without a gate."""
import signal

from support import cards
from support.lab import DM, WEB, LabTest, policy
from support.product import eventually

KEEP = "--last-good"
WITH_WEB = policy(flow=f"{{remote: {WEB}}}")
STANDS_IN = "the last good policy is in force"


class LastGood(LabTest):
    def power_off(self):
        self.daemon.stop(signal.SIGKILL)
        self.daemon("detach")
        self.assert_passes(WEB)

    def refused_start(self, *options):
        return self.daemon("run", "-c", self.daemon.policy, *options, expect=2).stderr

    def test_it_stands_in_for_each_kind_of_bad_file_until_a_reload(self):
        card = self.write("sim.txt", cards.script(cards.card()))
        text = policy(more="usim: sim.txt").replace("home: [device-management]", "home: []")
        self.start(text, KEEP)
        upf = ("{version: 1, role: upf, pools: 10.45.0.0/16, "
               "interfaces: [{name: lan0, side: n6, next: /dev/null}]}")
        card.unlink()
        for bad, cause in [(text, "sim.txt"), ("version: one", "policy.yaml:1:"), (upf, "cannot open the pinned program"),
                           (None, "No such file")]:
            with self.subTest(cause):
                self.power_off()
                self.daemon.policy.write_text(bad) if bad else self.daemon.policy.unlink()
                self.restart(KEEP)
                self.assert_gated()
                self.daemon("reload", expect=2)
                self.assertRegex(self.daemon.warnings(), f"{STANDS_IN}.*{cause}")
        self.daemon.reload(WITH_WEB)
        self.assert_passes(WEB)
        self.assertNotIn(STANDS_IN, self.daemon.warnings())

    def test_it_follows_reloads_and_is_never_a_policy_whose_trial_failed(self):
        self.start(WITH_WEB, KEEP)
        self.daemon.reload(policy())
        self.daemon.reload(policy().replace("home: [device-management]", "home: []"), "--revert-after", 600)
        self.assert_blocked(DM)
        self.daemon.forget_boot()
        self.daemon.policy.write_text("version: one")
        for _ in range(2):
            self.restart(KEEP)
            self.assert_gated()
            self.power_off()

    def test_without_the_option_or_a_whole_copy_a_bad_policy_is_refused(self):
        self.start(policy(), KEEP)
        self.power_off()
        self.daemon.policy.write_text("version: one")
        self.assertNotIn("last good", self.refused_start())
        copy = self.daemon.dir / "last-good"
        whole = copy.read_bytes()
        for content, cause in [(whole.replace(b"wwan0", b"wwan]"), "fails too"), (whole[:-1], "damaged"),
                               (whole.replace(b"files 1", b"files 2"), "newer version")]:
            copy.write_bytes(content)
            self.assertRegex(self.refused_start(KEEP), f"{cause}.*\n.*policy.yaml:1: .*one")
            self.assertEqual(copy.read_bytes(), content)

    def test_a_copy_that_cannot_be_written_is_a_warning_and_stops_no_reload(self):
        self.start(WITH_WEB, KEEP)
        (obstacle := self.daemon.dir / "last-good.new").mkdir()
        self.daemon.reload(policy())
        self.assert_gated()
        self.assertIn("not kept as the last good one", self.daemon.warnings())
        obstacle.rmdir()
        eventually(lambda: "last good" not in self.daemon.warnings(), "another try")
        self.assertIn(policy().encode(), (self.daemon.dir / "last-good").read_bytes())
