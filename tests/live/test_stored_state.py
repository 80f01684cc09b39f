"""No restart changes what the kernel enforces, whatever has become of the files."""
import json
import signal
import sqlite3

from support.core import FIRST, UpfTest
from support.lab import DM, WEB, LabTest, policy
from support.product import eventually, run
from support.release import RELEASE, needs_release

DAMAGED = '{"version": 1, "sta'


class Gateway(LabTest):
    def setUp(self):
        super().setUp()
        self.file = self.daemon.dir / "state.json"

    def enforced(self):
        status = self.daemon.status()
        return status["status"], status["list"]

    def test_within_a_boot_the_pins_win_over_a_file_that_is_damaged_gone_or_old(self):
        self.start()
        old = self.file.read_bytes()
        self.daemon("serving", "208-93")
        for command, status in [("deactivate", "inactive"), ("activate", "active")]:
            self.daemon(command)
            for spoil, warning in [(lambda: self.file.write_text(DAMAGED), "was damaged"),
                                   (self.file.unlink, "was gone"),
                                   (lambda: self.file.write_bytes(old), "")]:
                self.daemon.stop(signal.SIGKILL)
                spoil()
                self.restart()
                self.assertEqual(self.enforced(), (status, "visited"))
                self.assertIn(warning, self.daemon.warnings())
        self.assertEqual((self.daemon.dir / "state.json.damaged").read_text(), DAMAGED)

    @needs_release
    def test_the_releases_pinned_word_wins_too(self):
        ours = self.daemon.binary
        for commands, expected in [([["activate"], ["serving", "208-93"]], ("active", "visited")),
                                   ([["deactivate"]], ("inactive", "home"))]:
            self.daemon.binary = RELEASE
            self.start(active=False)
            for command in commands:
                self.daemon(*command)
            self.daemon.stop()
            self.file.write_text("")
            self.daemon.binary = ours
            self.restart()
            self.assertEqual(self.enforced(), expected)
            self.daemon("detach")
            self.daemon.stop()

    def test_after_a_boot_a_damaged_or_lost_file_keeps_the_last_network(self):
        self.start(active=False)
        self.daemon("serving", "208-93")
        self.daemon.forget_boot()
        self.file.write_text(DAMAGED)
        self.restart()
        self.assertEqual(self.enforced(), ("active", "visited"))
        self.assert_blocked(DM)
        self.daemon.forget_boot()
        self.file.unlink()
        self.restart()
        self.assertEqual(self.enforced(), ("active", "visited"))
        self.assertIn("its spare stands in", self.daemon.warnings())

    def test_switches_on_a_full_disk_are_saved(self):
        self.daemon.use_small_disk(self, "64k")
        self.start(active=False)
        for command in ["activate", "deactivate", "activate"]:
            self.daemon.fill_disk()
            self.daemon(command)
        self.assertEqual(json.loads(self.file.read_text())["status"], "active")

    def test_a_switch_that_cannot_be_saved_says_so_and_outlasts_a_restart(self):
        self.daemon.use_small_disk(self, "64k")
        self.start(active=False)
        (self.daemon.dir / "state.json.spare").unlink()
        self.daemon.fill_disk()
        self.assertIn("in force, but a reboot would lose it", self.daemon("activate", expect=1).stderr)
        self.daemon.stop(signal.SIGKILL)
        self.restart()
        self.assert_blocked(WEB)

    def test_a_file_that_is_spoilt_under_the_daemon_is_written_again(self):
        self.start()
        self.file.write_text(DAMAGED)
        eventually(lambda: '"active"' in self.file.read_text(), "the file")

    def test_on_change_hears_once_of_what_changed_while_no_daemon_ran(self):
        heard = self.write("heard", "")
        more = f"on_change: [sh, -c, 'echo $DATAOFF_STATUS $DATAOFF_EXEMPT >> {heard}']"
        self.start(policy(more=more), active=False)
        self.daemon("activate", "--revert-after", 600)
        expected = "active device-management\n"
        for text, news in [(policy(more=more), "inactive device-management\n"), (policy(more=more), ""),
                           (policy(more=more).replace("[device-management]", "[bip]"), "inactive bip\n")]:
            announced = f"STATUS={expected.split()[-2]} "
            eventually(lambda: heard.read_text() == expected and announced in self.file.read_text(), expected)
            self.daemon.forget_boot()
            self.start(text, active=False)
            expected += news
        eventually(lambda: heard.read_text() == expected, expected)

    def test_on_change_is_refused_in_a_policy_that_others_may_write(self):
        for more, mode, code in [("", 0o666, 0), ("on_change: date", 0o644, 0), ("on_change: date", 0o664, 2),
                                 ("on_change: date", 0o646, 2)]:
            self.daemon.policy.write_text(policy(more=more))
            self.daemon.policy.chmod(mode)
            self.assertEqual("chmod go-w" in run("check", "-c", self.daemon.policy, expect=code).stderr, code == 2)


class Upf(UpfTest):
    def stored(self):
        try:
            database = sqlite3.connect(f"file:{self.daemon.dir}/sessions.db?mode=ro", uri=True)
            try:
                return [name for name, in database.execute("SELECT id FROM sessions")]
            finally:
                database.close()
        except sqlite3.Error:
            return None

    def test_a_database_that_vanishes_is_written_again(self):
        self.start()
        self.put("a", "active", FIRST)
        for count, pattern in enumerate(["sessions.db", "sessions.db*", "sessions.db-wal"], 1):
            for path in self.daemon.dir.glob(pattern):
                path.unlink()
            eventually(lambda: self.daemon.log().count("is written again") == count, pattern)
            self.assertEqual(self.stored(), ["a"])
        (self.daemon.dir / "sessions.db").unlink()
        self.put("b", "active", "10.45.0.9")
        self.daemon.forget_boot()
        self.restart()
        self.assertEqual(self.stored(), ["a", "b"])
        self.assert_off(FIRST)

    def test_an_id_with_a_nul_is_nobodys(self):
        self.start()
        self.put("a", "active", FIRST)
        for method, path in [("DELETE", "/v1/sessions/a%00b"), ("GET", "/v1/sessions/a%00"),
                             ("GET", "/v1/sessions?after=%00"),
                             ("PATCH", "/v1/subscribers/a%00"), ("POST", "/v1/detach%00")]:
            code, text = self.daemon.request(method, path)
            self.assertEqual((code, "%00" in text), (400, True), path)
        self.assert_off(FIRST)

    def test_a_trial_that_the_sessions_have_outgrown_stays_and_says_so(self):
        for end in [lambda: (self.daemon.forget_boot(), self.restart()), lambda: None]:
            self.daemon.stop()
            self.start("max_routes: 1")
            for number in (2, 3):
                self.daemon.request("DELETE", f"/v1/sessions/s{number}")
            self.daemon.reload(self.policy("max_routes: 1", pools="10.46.0.0/16"))
            self.daemon.reload(self.policy("max_routes: 1"), "--revert-after", 3)
            for number in (2, 3):
                self.put(f"s{number}", "active", f"10.45.0.{number}")
            end()
            eventually(lambda: "the policy on trial stays in force" in self.daemon.warnings(), "the warning")
            self.assert_off(FIRST)
        self.daemon("reload")
        self.assertNotIn("on trial", self.daemon.warnings())
