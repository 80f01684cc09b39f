"""Modems that do not answer as the standard says."""
import random
import time

from limits.daemons import Clock, running
from limits.rig import Cap
from live.test_modem import ModemTest
from support import cards
from support.lab import DM, policy
from support.modem import Modem
from support.modem_profiles import PROFILES, QuirkyModem
from support.product import FolderTest, eventually, needs_root

POLICY = "version: 1\ninterfaces: [{name: wwan0}]\nmodem: {at: %s}\n"
HOME, ABROAD, SWAPPED = ["device-management"], ["bip"], ["sms-over-ip"]


@needs_root
class FastTest(FolderTest):
    """The daemon's clock is the test's, so no poll or timeout is waited for."""
    cap = Cap(512, 60)

    def begin(self, modem):
        self.modem, self.clock = modem, Clock(self)
        modem.card = cards.card(home=cards.DM, visited=cards.BIP)
        self.daemon = self.enterContext(running(self, policy=POLICY % modem.path, clock=self.clock))

    def run_until(self, condition, what):
        def step():
            if condition():
                return True
            self.clock.advance(0.25)
            self.modem.say("+NEWS")

        eventually(step, what)

    def reach(self, exempt):
        self.run_until(lambda: self.daemon.status()["exempt"] == exempt, exempt)


class Profiles(FastTest):
    def play(self, profile):
        self.begin(modem := QuirkyModem(self, self.folder / "tty", profile))
        self.reach(HOME)
        self.daemon("activate")
        self.run_until(lambda: modem.data_off, "the modem to be told")
        modem.network = "20893"
        self.reach(ABROAD)
        modem.reset()
        self.run_until(lambda: modem.data_off and modem.format == 2, "the modem to be set up again")
        self.assertEqual(self.daemon.status()["exempt"], ABROAD)
        modem.card = cards.card("208-93", cards.SMS)
        self.reach(SWAPPED)
        self.assertEqual(self.daemon.status()["status"], "active")


for name, profile in PROFILES.items():
    setattr(Profiles, f"test_{name}", lambda self, profile=profile: self.play(profile))


class FaultyModem(Modem):
    """It spoils the reply to one command, and notes the list in force at each."""
    countdown, owed, fault, look = 0, (), None, None

    def answer(self, command):
        reply, self.owed = [*self.owed, *super().answer(command)], ()
        if self.look:
            self.look()
        self.countdown -= 1
        if self.countdown:
            return reply
        if self.fault in ("late", "absent"):
            self.owed = reply if self.fault == "late" else ()
            time.sleep(0.02)
            self.test.clock.advance(6)
            return ["+NEWS"]
        return self.fault


class OneBadReply(FastTest):
    FAULTS = ["late", "absent"] * 3 + [
        ["ERROR"], ["OK"], ["+CME ERROR: 10"], ["\x7f#", "OK"], ['+COPS: 0,2,"00101",7', "OK"], ["+COPS: 0", "OK"],
        ['+CRSM: 144,0,"7F7F0000"', "OK"], ['+CRSM: 106,130,""', "OK"], ["208937777777777", "OK"], ["+CPSDO: 0", "OK"]]

    def test_the_list_in_force_is_the_right_one_or_a_stricter_one(self):
        self.begin(modem := FaultyModem(self, self.folder / "tty"))
        self.reach(right := HOME)
        self.daemon("activate")
        seeded, seen = random.Random(20), []
        modem.look = lambda: seen.append(self.daemon.status())
        for _ in range(60):
            before, right, fault = right, seeded.choice([HOME, ABROAD]), seeded.choice(self.FAULTS)
            self.clock.advance(seeded.choice([0, 300]))  # after which the card is read again
            seen.clear()
            modem.network = "00101" if right == HOME else "20893"
            modem.fault, modem.countdown = fault, (place := seeded.randint(1, 22))
            self.run_until(lambda: modem.countdown < -10, "the fault")
            self.reach(right)
            lists = [status["exempt"] for status in seen]
            after = lists[lists.index(right):] if right in lists else []
            story = f"{fault} at {place}, in {modem.commands[-40:]}"
            self.assertEqual([found for found in lists if found not in (before, right, [])], [], story)
            self.assertEqual([found for found in after if found not in (right, [])], [], story)
            self.assertEqual({status["status"] for status in seen}, {"active"}, story)
        modem.unplug()  # so that it asks nothing of a daemon that is stopping


class Surprises(ModemTest):
    def test_an_unreadable_network_is_strict_and_limited_service_changes_nothing(self):
        self.begin()
        self.modem.network, self.modem.registration = "20893", 8
        self.wait_a_poll()
        self.assertEqual(self.daemon.status()["list"], "home")
        self.modem.registration, self.modem.refuses = None, ["AT+COPS"]
        self.wait_for(serving_known=False, exempt=[])
        self.assertIn("AT+COPS? gave ERROR", self.daemon.warnings())
        self.assert_blocked(DM)
        self.modem.network, self.modem.refuses = "00101", ()
        self.wait_for(list="home", serving_known=True)
        self.assertNotIn("COPS", self.daemon.warnings())

    def test_what_is_wrong_with_a_card_is_a_warning(self):
        del self.modem.card[cards.DATA_OFF]
        self.start(policy(more="modem: {at: tty}"))
        self.wait_for_warning("EF.3GPPPSDATAOFF")
