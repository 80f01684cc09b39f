"""The daemon with a simulated modem on an AT port."""
import signal

from support import cards
from support.lab import DM, PCSCF, WEB, LabTest, policy
from support.modem import Modem
from support.product import eventually
from support.stream import Stream


class ModemTest(LabTest):
    def setUp(self):
        super().setUp()
        self.modem = Modem(self, self.folder / "tty")

    def begin(self, settings="", more="", **how):
        """The card alone names the home network and exempts device management."""
        text = policy(more=f"modem: {{at: tty{settings}}}\n{more}")
        self.start(text.replace("home: [001-01]", "").replace("home: [device-management]", "home: []"), **how)
        self.wait_for(list="home", exempt=["device-management"])

    def wait_for(self, **wanted):
        eventually(lambda: wanted.items() <= self.daemon.status().items(), wanted)

    def wait_for_warning(self, words):
        eventually(lambda: words in self.daemon.warnings(), words)

    def wait_a_poll(self):
        start = len(self.modem.commands)
        eventually(lambda: self.modem.commands[start:].count("AT+COPS?") >= 2)


class Status(ModemTest):
    def test_the_gate_closes_first_and_then_the_modem_is_told(self):
        self.begin(active=False)
        seen = []
        self.modem.on_status = lambda status: seen.append(self.daemon.status()["status"])
        self.daemon("activate")
        eventually(lambda: self.daemon.status()["modem"]["told"] and self.modem.data_off)
        self.assert_gated()
        self.daemon("deactivate")
        eventually(lambda: seen == ["active", "inactive"])

    def test_a_change_made_elsewhere_is_followed_but_does_not_end_the_users_activate(self):
        self.begin(active=False)
        for self.modem.data_off, status in [(1, "active"), (0, "inactive")]:
            self.wait_for(status=status, set_by="modem")
            self.wait_a_poll()
        self.daemon("activate")
        eventually(lambda: self.modem.data_off and self.daemon.status()["modem"]["told"])
        self.modem.data_off = 0
        self.wait_for_warning("the modem asked for mobile data")
        eventually(lambda: self.modem.data_off)
        self.assert_gated()

    def test_after_a_reset_the_modem_gets_our_status_and_not_we_its_default(self):
        self.modem.data_off = 1
        self.begin(active=False)
        self.wait_for(status="active", set_by="modem")
        self.modem.reset()
        eventually(lambda: self.modem.data_off)
        self.modem.unplug()
        self.wait_for_warning("the network was not told")
        self.assert_gated()
        self.modem.reset()
        self.modem.plug()
        eventually(lambda: self.modem.data_off and not self.daemon.warnings().count("tty"))
        self.assertNotIn("mobile data is on", self.daemon.log())

    def test_a_modem_without_the_command_is_still_gated(self):
        self.modem.refuses = ["AT+CPSDO"]
        self.begin()
        self.wait_for_warning("the network was not told that mobile data is off")
        self.assert_gated()

    def test_report_false_neither_tells_nor_heeds(self):
        self.modem.data_off = 1
        self.begin(", report: false", active=False)
        self.wait_a_poll()
        self.assertEqual(self.daemon.status()["status"], "inactive")
        self.assertNotIn("CPSDO", "".join(self.modem.commands))

    def test_silence_blocks_nothing_and_lifts_nothing(self):
        self.begin(active=False)
        self.modem.silent = True
        self.daemon("activate")
        self.assert_gated()
        self.wait_for_warning("no answer to AT")
        self.modem.silent = False
        eventually(lambda: self.modem.data_off)


class Lists(ModemTest):
    def test_roaming_is_followed_through_chatter_and_lost_coverage(self):
        self.modem.chatter, self.modem.refuses = '+CEREG: 5,"00C3","01A2D001",7', ["ATE0", "AT+CMEE", "AT+CIMI"]
        self.begin()
        self.modem.network = "20893"
        self.wait_for(serving="208-93", list="visited")
        self.modem.network = None
        self.wait_a_poll()
        self.assert_blocked(DM)
        self.modem.network = "00101"
        self.wait_for(list="home")
        self.assert_gated()

    def test_emergency_numbers_come_from_the_card_and_the_network(self):
        def numbers():
            return sorted(self.daemon.status()["emergency_numbers"])

        self.modem.card = cards.card(codes=["192", "15"])
        self.modem.numbers = ["+CEN1: 0,001", '+CEN2: 1,"133"', "+CEN2: 2,144", "+CEN3: 01", '+CEN4: "122","fire"']
        self.begin()
        eventually(lambda: numbers() == ["112", "122", "133", "144", "15", "192", "911"], "all numbers")
        self.modem.numbers, self.modem.network = ["+CEN1: 0,208", "+CEN2: 1,17"], "20893"
        eventually(lambda: numbers() == ["112", "15", "17", "192", "911"], "the next network's")
        self.daemon.stop()
        self.modem.unplug()
        self.restart()
        self.assertEqual(numbers(), ["112", "15", "17", "192", "911"])

    def test_a_swapped_card_takes_effect_with_no_gap_and_a_locked_one_changes_nothing(self):
        self.begin()
        exempt = Stream(self, self.lan, self.network, DM, 443)
        other = Stream(self, self.lan, self.network, WEB, 443)
        eventually(lambda: exempt.arrived, "the card's list to reach the hook")
        for self.modem.pin, words in [(None, "SIM not inserted"), ("SIM PIN", "locked")]:
            self.wait_for_warning(words)
        self.daemon.policy.write_text("an edit that was never reloaded")
        self.modem.card, self.modem.pin = cards.card("208-93", cards.BIP, cards.DM | cards.SMS), "READY"
        self.wait_for(list="visited", exempt=["device-management", "sms-over-ip"])
        self.assertEqual(([number for number in exempt.lost() if number > min(exempt.arrived)], other.arrived), ([], set()))
        self.modem.card = cards.card("001-01", 0)
        self.wait_for(list="home", exempt=[])
        self.assert_blocked(DM)

    def test_a_card_that_the_policy_has_no_room_for_is_a_warning_until_a_reload_makes_room(self):
        def with_services(count):
            flows = "".join(f"\n  s{number}: [{{remote: 192.0.2.99}}]" for number in range(count))
            return policy(more="modem: {at: tty}").replace("services:", "services:" + flows)

        icsis = [f"urn:a{number}" for number in range(30)]
        self.modem.card = cards.card(icsis=icsis)
        self.start(with_services(100))
        self.wait_for_warning("the lists stay as they were")
        self.assert_gated()
        self.daemon.reload(with_services(1))
        eventually(lambda: set(icsis) <= set(self.daemon.status()["exempt"]))
        self.assertNotIn("the lists stay", self.daemon.warnings())

    def test_servers_are_learned_and_kept_while_no_context_is_up(self):
        self.modem.refuses = ["AT+CGCONTRDP=2"]
        self.modem.contexts = [f'+CGCONTRDP: 1,5,"ims","10.45.0.2.255.255.255.0","","192.0.2.53",,"{WEB}","0.0.0.0"']
        self.begin()
        eventually(lambda: self.daemon.status()["learned"]["pcscf"])
        self.wait_a_poll()
        self.assert_passes(WEB, 5060)
        self.assert_passes(PCSCF, 5060)
        self.modem.contexts = []
        self.wait_a_poll()
        self.modem.unplug()
        self.daemon.stop(signal.SIGKILL)
        self.restart()
        self.assert_passes(WEB, 5060)
        self.assert_gated()

    def test_after_a_boot_only_what_is_exempt_everywhere_passes_until_the_network_is_named(self):
        self.begin()
        self.daemon.stop()
        self.daemon.forget_boot()
        self.modem.network = None
        self.restart()
        self.assert_blocked(DM)
        self.assertIn("not named by the modem yet", self.daemon("status").stdout)
        self.modem.network = "00101"
        self.wait_for(serving_known=True)
        self.assert_gated()


class Files(LabTest):
    def test_a_damaged_dump_or_document_leaves_the_running_lists(self):
        good = {"sim.txt": cards.script(cards.card()), "mo.xml": cards.rcs(mmsDataOff=1)}
        for name, text in good.items():
            self.write(name, text)
        self.start(policy(more="usim: sim.txt\nmo: mo.xml"))
        for name, text in good.items():
            self.write(name, text[:-2])
            self.assertRegex(self.daemon("reload", expect=2).stderr, rf"{name}:\d+: ")
            self.write(name, text)
            self.assertEqual(self.daemon.status()["exempt"], ["device-management", "mms"])
            self.assert_gated()

    def test_an_undone_reload_brings_the_earlier_dump_back(self):
        self.write("sim.txt", cards.script(cards.card()))
        self.start(policy(more="usim: sim.txt"))
        self.write("sim.txt", cards.script(cards.card(home=0)))
        self.assertEqual(self.daemon.api("POST", "/v1/reload", {"revert_after": 1})["exempt"], [])
        eventually(lambda: self.daemon.status()["exempt"] == ["device-management"])


class OnChange(LabTest):
    def test_an_audit_runs_no_command_and_tells_no_modem(self):
        modem = Modem(self, self.folder / "tty")
        self.start(policy(more=f"modem: {{at: tty}}\non_change: [touch, {self.folder}/ran]"), "--audit")
        eventually(lambda: modem.commands.count("AT+COPS?") > 2)
        self.assertEqual((modem.data_off, (self.folder / "ran").exists()), (0, False))
        self.daemon.stop()
        self.restart()
        eventually((self.folder / "ran").exists, "the next daemon to run the command")

    def test_the_command_hears_of_each_change_and_gets_no_shell(self):
        heard = self.folder / "heard"
        self.write("hook", f'#!/bin/sh\necho "$1 $DATAOFF_STATUS $DATAOFF_LIST $DATAOFF_EXEMPT" >>{heard}\n').chmod(0o755)
        self.start(policy(more="on_change: [./hook, '$HOME;x']"))
        eventually(heard.exists)
        for command in ["activate", "reload", "serving 001-01", "serving 208-93"]:
            self.daemon(*command.split())
        eventually(lambda: heard.read_text() == "$HOME;x active home device-management\n$HOME;x active visited \n")

    def test_a_command_that_fails_is_a_warning(self):
        self.start(policy(more="on_change: no-such-program now"))
        self.assertIn("cannot run the on_change command no-such-program", self.daemon.warnings())
        self.daemon.reload(policy(more="on_change: 'false'"))
        self.daemon("deactivate")
        eventually(lambda: "ended with status 1" in self.daemon.warnings())
