"""Switching by itself, and the usage that the limit goes by."""
import calendar
import json
import signal

from limits.daemons import Clock
from support import cards
from support.lab import DM, WEB, LabTest, policy
from support.modem import Modem
from support.product import OPTIMISED, eventually

ROAMING = 'auto: {roaming: true, free: ["262-*", 208-93]}'


class AutoTest(LabTest):
    def state(self):
        status = self.daemon.status()
        return status["status"], status["set_by"], status["auto"]["causes"], status["auto"]["overridden"]

    def is_off(self):
        return self.daemon.status()["status"] == "active"


class Roaming(AutoTest):
    def test_borders_switch_and_a_network_has_its_own_list(self):
        lists = 'visited: [], networks: {"228-*": [device-management], 228-02: [mms]}'
        self.start(policy(more=ROAMING).replace("visited: []", lists), active=False)
        self.assertIn('must call "dataoff serving"', self.daemon.warnings())
        for network, exempt in [("262-07", None), ("228-01", ["device-management"]), ("228-02", ["mms"]),
                                ("208-93", None), ("208-01", []), ("001-01", None)]:
            self.daemon("serving", network)
            self.assertEqual(self.daemon.status()["exempt"] if self.is_off() else None, exempt, network)
            (self.assert_passes if exempt is None else self.assert_blocked)(WEB)
            (self.assert_passes if exempt in (None, ["device-management"]) else self.assert_blocked)(DM)

    def test_a_person_overrides_it_until_the_network_changes(self):
        self.start(policy(more=ROAMING), active=False)
        self.assertIn("it is roaming, so mobile data is off", self.daemon("serving", "228-01").stdout)
        self.daemon("deactivate", "--revert-after", "1")
        eventually(lambda: self.state() == ("active", "auto", ["roaming"], []))
        self.daemon("deactivate")
        self.daemon.forget_boot()
        self.restart()
        self.assertEqual(self.state(), ("inactive", "user", ["roaming"], ["roaming"]))
        self.daemon("serving", "228-02")
        self.assertTrue(self.is_off())
        self.daemon.api("PUT", "/v1/status", {"status": "inactive", "serving": "228-03"})
        self.assertFalse(self.is_off())
        self.daemon("activate")
        self.daemon("serving", "home")
        self.assertEqual(self.state(), ("active", "user", [], []))

    def test_it_is_off_until_the_modem_has_named_a_network_and_the_modem_is_told(self):
        modem = Modem(self, self.folder / "tty")
        modem.card, modem.network = cards.card(), None
        self.start(policy(more=ROAMING + "\nmodem: {at: tty}"), active=False)
        self.assert_blocked(WEB)
        for modem.network, data_off in ("00101", 0), ("22801", 1):
            eventually(lambda: self.is_off() == data_off == modem.data_off)
        modem.data_off = 0
        eventually(lambda: modem.data_off)
        self.assert_blocked(WEB)
        self.daemon("deactivate")
        self.daemon.forget_boot()
        modem.network = None
        self.restart()
        self.assert_blocked(WEB)
        modem.network = "22801"
        eventually(lambda: not self.is_off(), "the override to count again")

    def test_a_reload_without_the_key_ends_it(self):
        self.start(policy(more=ROAMING), active=False)
        self.daemon("serving", "228-01")
        self.daemon.reload(policy())
        self.assert_passes(WEB)

    def test_an_image_can_start_with_data_off_once(self):
        self.start(policy(more="first_status: active"), active=False)
        self.assert_gated()
        self.daemon("deactivate")
        self.daemon.forget_boot()
        self.restart()
        self.assert_passes(WEB)


class Usage(AutoTest):
    raw_ip = True

    def setUp(self):
        super().setUp()
        self.sink = self.network.udp(WEB)
        self.sink.bind((WEB, 443))

    def carry(self, kilobytes):
        """Half goes each way."""
        client = self.lan.udp(WEB)
        for _ in range(kilobytes // 2):
            client.sendto(bytes(972), (WEB, 443))
            self.sink.sendto(*self.sink.recvfrom(999))

    def assert_used(self, home, roaming):
        def kilobytes():
            usage = self.daemon.status()["usage"]
            return [usage[place][way] // 10000 * 10 for place in ("home", "roaming") for way in ("sent", "received")]

        eventually(lambda: kilobytes() == [home // 2] * 2 + [roaming // 2] * 2, (home, roaming))

    def begin(self, limit="{bytes: 1GB}", **how):
        self.daemon.policy.write_text(policy(more=f"auto: {{limit: {limit}}}"))
        self.daemon.start(**how)
        eventually((self.daemon.dir / "usage.json").exists)

    def test_it_survives_a_crash_a_modems_reset_and_a_reboot_and_is_seldom_written(self):
        self.begin()
        written = (path := self.daemon.dir / "usage.json").read_text()
        self.carry(100)
        self.assert_used(100, 0)
        self.assertEqual(path.read_text(), written)
        self.daemon.stop(signal.SIGKILL)
        self.carry(100)
        self.restart()
        self.assert_used(200, 0)
        self.daemon("serving", "208-93")
        with self.daemon.paused():
            self.carry(40)
            self.gateway.ip("link del wwan0")
        self.network.ip("link del core0")
        self.plug_modem(raw_ip=False)
        self.carry(60)
        self.assert_used(200, 100)
        self.assertIn('dataoff_usage_bytes{network="roaming",direction="sent"} 5',
                      self.daemon.request("GET", "/metrics")[1])
        self.daemon.stop()
        path.write_text(json.dumps({**json.loads(path.read_text()), "boot": "an earlier one"}))
        self.gateway.ip("link del wwan0")
        self.restart()
        self.assert_used(200, 100)

    def test_the_limit_switches_off_until_the_period_ends_and_an_unset_clock_ends_none(self):
        def set_date(*date):
            clock.advance(calendar.timegm((*date, 0, 0)) - clock.START - clock.seconds)

        self.daemon.binary, clock = OPTIMISED, Clock(self)
        how = {"under": [*clock.words(), "FAKETIME_DONT_FAKE_MONOTONIC=1"]}
        set_date(1970, 1, 2, 0)
        self.begin("{bytes: 100kB, reset_day: 31}", **how)
        self.carry(60)
        self.assertIn("the clock is not set", self.daemon.warnings())
        set_date(2027, 2, 27, 12)
        eventually(lambda: self.daemon.status()["usage"]["since"] == calendar.timegm((2027, 1, 31, 0, 0, 0)))
        self.carry(40)
        eventually(lambda: self.state() == ("active", "auto", ["limit"], []))
        self.assert_gated()
        self.daemon.stop()
        set_date(1970, 1, 2, 0)
        self.daemon.start(**how)
        self.assert_used(100, 0)
        self.assertTrue(self.is_off())
        self.daemon("deactivate")
        self.assertEqual(self.state(), ("inactive", "user", ["limit"], ["limit"]))
        set_date(2027, 2, 28, 1)
        self.assert_used(0, 0)
        self.carry(100)
        eventually(self.is_off)
        set_date(2027, 3, 31, 1)
        eventually(lambda: self.state() == ("inactive", "auto", [], []))

    def test_a_damaged_file_is_said(self):
        self.daemon.dir.mkdir()
        (self.daemon.dir / "usage.json").write_text('{"version": 1')
        self.begin()
        self.assertIn("the usage counts from zero again", self.daemon.warnings())


class Fleet(LabTest):
    def test_an_undone_reload_brings_the_included_file_back_with_its_fingerprint(self):
        shared = self.write("shared.yaml", "exempt: {home: [mms]}")
        self.start(policy(more="include: shared.yaml"))
        before = json.loads(self.daemon("check", "-c", self.daemon.policy, "--json").stdout)["fingerprint"]
        self.assertIn(f'dataoff_policy{{fingerprint="{before}"}} 1', self.daemon.request("GET", "/metrics")[1])
        shared.write_text("exempt: {home: [bip]}")
        tried = self.daemon.api("POST", "/v1/reload", {"revert_after": 1})
        self.assertEqual((tried["exempt"], tried["fingerprint"] == before), (["bip", "device-management"], False))
        eventually(lambda: self.daemon.status()["fingerprint"] == before)
        self.assertEqual(self.daemon.status()["exempt"], ["device-management", "mms"])
