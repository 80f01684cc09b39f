"""What the first release stored opens whole. The files under released/ are its own, and never change.

sessions.sql is a dump of sessions.db, and sessions.jsonl what the release listed from it. journals.json has the pinned
records of a little-endian machine: for each key and value, the bytes that are not zero, by their offset.
"""
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from support import scenes
from support.core import BEHIND, FIRST, SECOND
from support.lab import WEB
from support.product import mount

RELEASED = Path(__file__).parent / "released"


def as_words(parts, size):
    data = bytearray(size)
    for offset, digits in parts.items():
        data[int(offset):int(offset) + len(digits) // 2] = bytes.fromhex(digits)
    return list(data)


class Released:
    def lay_out(self, host, role, entries=None):
        pins = self.daemon.dir / "bpf"
        mount(self, "bpf", pins)
        (pins / "v1").mkdir()
        for name, journal in json.loads((RELEASED / role / "journals.json").read_text()).items():
            host.run("bpftool", "map", "create", pins / "v1" / name, "type", "hash", "name", name, "flags", 1,
                     "key", journal["key"], "value", journal["value"], "entries", entries or journal["entries"])
            for record in journal["records"]:
                host.run("bpftool", "map", "update", "pinned", pins / "v1" / name,
                         "key", *as_words(record["key"], journal["key"]), "value", *as_words(record["value"], journal["value"]))
        shutil.copy(RELEASED / role / "state.json", self.daemon.dir)


class Gateway(Released, scenes.GatewayScene):
    def test_a_reload_and_a_network_on_trial_a_call_and_a_name(self):
        self.lay_out(self.gateway, "gateway")
        shutil.copy(RELEASED / "gateway/fallback", self.daemon.dir)
        self.start(self.policy_with("telemetry"), active=False)
        status = self.daemon.status()
        self.assertEqual((status["status"], status["set_by"], status["serving"]), ("active", "user", "001-02"))
        self.assertEqual(status["exempt"], ["bip", "device-management", "mmtel-voice"])
        self.assertEqual([(dialog["service"], dialog["confirmed"]) for dialog in status["dialogs"]], [("mmtel-voice", True)])
        self.assert_passes(WEB, scenes.VOICE)
        self.assert_passes(WEB, 80)
        self.assert_gated()

    def test_a_kept_policy_as_the_last_good_one(self):
        self.daemon.dir.mkdir()
        shutil.copy(RELEASED / "gateway/fallback", self.daemon.dir / "last-good")
        self.start("version: one", "--last-good")
        self.assertIn("the last good policy is in force", self.daemon.warnings())
        self.assert_gated()

    def test_journals_of_another_capacity(self):
        self.lay_out(self.gateway, "gateway", entries=3)
        self.start(self.policy_with("bip"), active=False)
        self.assert_passes(WEB, scenes.VOICE)
        self.assert_passes(WEB, 80)
        self.assert_gated()

    def test_a_upfs_calls_are_not_taken_for_a_gateways(self):
        self.lay_out(self.gateway, "upf")
        self.start(self.policy_with("bip"))
        self.assert_blocked(WEB, scenes.VOICE)


class Upf(Released, scenes.UpfScene):
    def test_sessions_and_a_call(self):
        self.lay_out(self.upf, "upf")
        with closing(sqlite3.connect(self.daemon.dir / "sessions.db")) as database:
            database.executescript((RELEASED / "upf/sessions.sql").read_text())
        self.start()
        self.assertEqual(self.daemon.api("GET", "/v1/sessions")["sessions"],
                         [json.loads(line) for line in (RELEASED / "upf/sessions.jsonl").read_text().splitlines()])
        self.assert_on(FIRST, WEB, scenes.VOICE)
        self.assert_off(FIRST)
        self.assert_off(BEHIND)
        self.assert_on(SECOND)
