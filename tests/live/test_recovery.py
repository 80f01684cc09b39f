"""A UPF whose sessions.db is damaged keeps what its pinned tables hold."""
import json
import signal
import sqlite3
from contextlib import closing

from support import sip
from support.core import BEHIND, FIRST, SECOND, UpfTest
from support.lab import DM, WEB
from support.product import eventually


class Recovery(UpfTest):
    def setUp(self):
        super().setUp()
        self.file = self.daemon.dir / "sessions.db"
        self.start()
        self.put("a", "active", FIRST, routes=["172.20.0.0/24"])

    def spoil_row(self, name):
        with closing(sqlite3.connect(self.file)) as database, database:
            database.execute("UPDATE sessions SET prefixes = x'00' WHERE id = ?", [name])

    def test_it_is_enforced_across_restarts_until_real_sessions_come(self):
        self.put("b", "active", SECOND, serving="262-01")
        self.down(sip.Call(link=sip.Udp(FIRST)).down("INVITE", sip.sdp(sip.audio(40000), at=WEB)))
        eventually(lambda: self.daemon.status()["calls"]["pinholes"])
        self.daemon.stop()
        self.file.write_text("no database")
        (self.daemon.dir / "state.json").write_text("no state")
        self.restart()
        self.assertRegex(self.daemon.warnings(), "(?s)state.json.damaged; the pinned state.*sessions.db.damaged")
        self.assertEqual(self.daemon.status()["status"], "inactive")
        self.daemon.stop(signal.SIGKILL)
        self.restart()
        self.assertEqual((self.daemon.dir / "sessions.db.damaged").read_text(), "no database")
        self.assertIn("3 addresses and routes are enforced as the pinned tables", self.daemon.warnings())
        self.assert_off(FIRST)
        self.assert_off(BEHIND)
        self.assertFalse(self.receives(SECOND, DM))
        self.put("a", "active", FIRST, routes=["172.20.0.0/24"])
        self.put("b", "inactive", SECOND)
        self.assert_on(FIRST, WEB, 40000)
        self.assert_on(SECOND)
        self.assertEqual(self.sessions(), {"a": "active", "b": "inactive"})
        self.assertEqual(self.daemon.warnings(), "")

    def test_each_session_state_is_read_as_the_policy_that_wrote_it_meant_it(self):
        self.daemon.reload(self.policy(pools="{prefix: 10.45.0.0/16, dnn: internet}, {prefix: 10.44.0.0/24, dnn: ims}"))
        self.put("gone", "active", "10.45.0.9", routes=["172.21.0.0/24", "172.22.0.0/24"])
        self.put("b", "inactive", SECOND, ipv6="2001:db8:cafe:102::/64", routes=["2001:db8:b::/56"])
        self.put("c", "active", "10.44.0.255", access="multi", serving="999-99-000007ed9d5")
        self.put("d", "active", "10.45.1.0", emergency=True)
        self.daemon.api("DELETE", "/v1/sessions/gone")
        self.daemon.stop()
        self.spoil_row("a")
        self.start(pools="{prefix: 10.43.0.0/24, dnn: iot}, 10.44.0.0/15")
        found = {one["id"].removeprefix("recovered-"): (one["status"], one.get("dnn"), one.get("serving"), one["access"], one["emergency"])
                 for one in self.daemon.api("GET", "/v1/sessions")["sessions"]}
        self.assertEqual(found, {
            **dict.fromkeys([FIRST, "172.20.0.0/24"], ("active", "internet", None, "3gpp", False)),
            **dict.fromkeys([SECOND, "2001:db8:cafe:102::/64", "2001:db8:b::/56"], ("inactive", None, None, "3gpp", False)),
            "10.44.0.255": ("active", "ims", "000-00-00000000000", "multi", False),
            "10.45.1.0": ("active", None, None, "3gpp", True)})

    def test_a_file_that_is_cut_emptied_or_gone(self):
        for size in [5000, 0, None]:
            self.daemon.stop()
            self.file.unlink() if size is None else self.file.write_bytes(self.file.read_bytes()[:size])
            self.restart()
            self.assertEqual(self.sessions(), {f"recovered-{FIRST}": "active", "recovered-172.20.0.0/24": "active"})

    def test_after_a_reboot_only_what_can_be_read_is_left(self):
        self.put("b", "active", SECOND)
        self.daemon("detach")
        self.daemon.process.wait()
        self.spoil_row("b")
        self.restart()
        self.assertEqual(self.sessions(), {"a": "active"})
        self.assertIn("the sessions after the damage are lost", json.loads(self.daemon("status", "--json").stdout)["warnings"][0])

    def test_tables_with_no_recovery_metadata_are_left_to_enforce(self):
        self.daemon.stop()
        (pins,) = self.daemon.dir.glob("bpf/v*")
        (pins / "shared").rename(pins / "tables")
        self.file.write_text("no database")
        self.assertIn("they go on enforcing", self.daemon("run", "-c", self.daemon.policy, expect=1).stderr)
        self.assertEqual(self.file.read_text(), "no database")
        self.assert_off(FIRST)
