"""Urgent work does not wait for a slow job. The tests hold each job open, so none depends on how long it takes."""
import errno
import os
import signal

from support import carriers, nas
from support.addresses import DEVICE, DM, WEB
from support.holds import Hold, Request, held_reload, stalled_log
from support.modem import Modem
from support.nas import ACTIVE
from support.nodes import Gateway, Upf, address, attach, session_id, session_lines
from support.product import FolderTest, eventually, needs_root

EXEMPT = "device-management"
MANY = range(1, 20_001)  # sessions, enough for several slices


@needs_root
class BusyTest(FolderTest):
    def setUp(self):
        super().setUp()
        self.node = self.role(self, self.folder)
        self.daemon = self.node.daemon

    def start(self, **policy):
        self.node.start(self.node.policy(**policy))
        self.daemon.api(*self.node.change("inactive"))

    def restart(self, how=signal.SIGKILL):
        self.daemon.stop(how)
        self.node.start(self.daemon.policy.read_text())

    def ask(self, *request):
        return Request(self.daemon, *request)

    def change(self, status):
        return self.ask(*self.node.change(status))

    def wait_until_on(self, device=DEVICE):
        eventually(lambda: self.node.is_on(device), f"mobile data to be on for {device}")

    def wait_until_off(self, device=DEVICE):
        eventually(lambda: not self.node.is_on(device), f"mobile data to be off for {device}")

    def assert_waits(self, request):
        self.daemon.status()
        self.assertFalse(request.is_answered(), "the answer came before the job was done")

    def assert_off_under_the_new_policy(self, device=DEVICE):
        self.assertFalse(self.node.is_on(device))
        self.assertTrue(self.node.passes(self.node.packet(device, DM)))

    def check_urgent_work(self):
        """From mobile data on, to off. Gives the API's request, whose answer may still wait for the disk."""
        node = self.node
        node.signal(*attach(0, ACTIVE, DEVICE))
        self.wait_until_off()
        node.switch(False)
        self.wait_until_on()
        request = self.change("active")
        self.wait_until_off()

        set_up, self.audio, _ = node.emergency_call()
        self.assertFalse(node.passes(self.audio))
        for message in set_up:
            node.carry(*message)
        eventually(lambda: node.passes(self.audio), "the emergency call's audio")

        with node.new_interface() as name:
            eventually(lambda: not node.is_on(interface=name), "the new interface's gate")
            self.assertTrue(node.passes(self.audio, name))
            self.assertEqual(self.daemon.interface(name)["hook"], "tc")
        return request


class EitherRole:
    def test_urgent_work_passes_a_reload_that_reads_its_policy_and_stands_after_it(self):
        self.start()
        with held_reload(self.daemon, self.node.policy(exempt=EXEMPT)) as reload:
            self.check_urgent_work().answer()
            self.assert_waits(reload)
        reload.answer()
        self.assert_off_under_the_new_policy()
        self.restart()
        self.assert_off_under_the_new_policy()

    def test_urgent_work_passes_a_reload_that_loads_its_tables_and_stands_after_it(self):
        self.start()
        self.daemon.policy.write_text(self.node.policy(exempt=EXEMPT))
        with Hold(self.daemon, "tables") as tables:
            reload = self.ask("POST", "/v1/reload")
            tables.wait()
            self.check_urgent_work().answer()
            self.assert_waits(reload)
        reload.answer()
        self.assert_off_under_the_new_policy()
        self.assertTrue(self.node.passes(self.audio), "the reload closed the call's pinhole")

    def test_a_reload_on_trial_waits_for_the_disk_and_urgent_work_does_not(self):
        self.start()
        self.daemon.policy.write_text(self.node.policy(exempt=EXEMPT))
        with Hold(self.daemon, "disk") as disk:
            reload = self.ask("POST", "/v1/reload", {"revert_after": 600})
            disk.wait()
            change = self.check_urgent_work()
            self.assertFalse(self.node.passes(self.node.packet(DEVICE, DM)), "the trial began before it was stored")
            self.assert_waits(reload)
        change.answer()
        reload.answer()
        self.assert_off_under_the_new_policy()
        self.assertTrue(self.node.passes(self.audio), "the reload closed the call's pinhole")

    def test_urgent_work_passes_a_write_and_only_the_answers_wait(self):
        self.start()
        self.daemon.api(*self.node.change("active"))
        with Hold(self.daemon, "disk") as disk:
            first = self.change("inactive")
            disk.wait()
            self.wait_until_on()
            last = self.check_urgent_work()
            self.assert_waits(first)
            self.assert_waits(last)
        first.answer()
        last.answer()
        self.assertFalse(self.node.is_on())

    def test_a_change_is_not_answered_by_a_write_that_began_before_it(self):
        self.start()
        self.daemon.api(*self.node.change("active"))
        with Hold(self.daemon, "disk") as disk:
            self.change("inactive")
            disk.wait()
            self.wait_until_on()
            second = self.change("active")
            self.wait_until_off()
            self.assertGreater(disk.let_pass_until(second), 1)
            second.answer()
            self.daemon.stop(signal.SIGKILL)
        self.node.start()
        self.assertFalse(self.node.is_on())

    def test_urgent_work_passes_a_log_that_nobody_reads(self):
        self.daemon.policy.write_text(self.node.policy())
        with stalled_log(self.daemon):
            self.daemon.api("POST", "/v1/reload")  # it logs a line in either role
            self.check_urgent_work().answer()


class OnGateway(EitherRole, BusyTest):
    role = Gateway

    def test_a_modems_status_passes_a_reload_and_a_write(self):
        modem, more = Modem(self, self.folder / "tty"), "modem: {at: tty}"
        self.node.start(self.node.policy(more))
        eventually(lambda: EXEMPT in self.daemon.status()["exempt"], "the card")
        eventually(lambda: self.daemon.status()["modem"]["told"], "the modem to agree")
        with held_reload(self.daemon, self.node.policy(more)) as reload, Hold(self.daemon, "disk") as disk:
            self.ask("PUT", "/v1/status", {"serving": "001-01"})
            disk.wait()
            modem.data_off = 1
            self.wait_until_off()
        reload.answer()
        self.assertFalse(self.node.is_on())
        self.assertEqual(self.daemon.status()["set_by"], "modem")

    def test_a_status_is_enforced_before_the_servers_that_come_with_it(self):
        self.start(sources="{source: gsmtap}")
        sip, log = self.node.packet(DEVICE, WEB, 5060), self.node.host.udp(WEB)
        with Hold(self.daemon, "tables") as tables:
            self.daemon.process.send_signal(signal.SIGSTOP)  # so that it reads both at once
            os.waitpid(self.daemon.process.pid, os.WUNTRACED)
            for message in [nas.establishment_accept(DEVICE, pcscf=WEB), nas.modification_request(ACTIVE)]:
                log.sendto(carriers.gsmtap(message), ("127.0.0.1", 4729))
            self.daemon.process.send_signal(signal.SIGCONT)
            tables.wait()
            self.wait_until_off()
            self.assertFalse(self.node.passes(sip))
        eventually(lambda: self.node.passes(sip), "the new P-CSCF")
        self.assertFalse(self.node.is_on())

    def test_a_trial_is_not_enforced_until_it_is_stored(self):
        self.start()
        with Hold(self.daemon, "disk") as disk:
            trial = self.ask("PUT", "/v1/status", {"status": "active", "revert_after": 600})
            for _ in ["the file", "its folder"]:
                disk.wait()
                self.assert_waits(trial)
                self.assertTrue(self.node.is_on())
                disk.let_one_pass()
        self.assertEqual(trial.answer()["revert"]["status"], "inactive")
        self.assertFalse(self.node.is_on())

    def test_a_plain_change_passes_an_earlier_trial_and_stands(self):
        self.start()
        with Hold(self.daemon, "disk") as disk:
            trial = self.ask("PUT", "/v1/status", {"status": "inactive", "revert_after": 600})
            disk.wait()
            plain = self.change("active")
            self.wait_until_off()
        plain.answer()
        eventually(trial.is_answered, "the trial's answer")
        self.assertFalse(self.node.is_on())
        self.daemon.stop(signal.SIGKILL)
        self.daemon.forget_boot()  # which undoes whatever is still on trial
        self.node.start()
        self.assertFalse(self.node.is_on())


class OnUpf(EitherRole, BusyTest):
    role = Upf

    def begin_import(self, status, numbers=MANY, last_line=""):
        return self.ask("POST", "/v1/sessions", session_lines(numbers, status) + last_line)

    def off(self, numbers):
        return [number for number in numbers if not self.node.is_on(address(number))]

    def counts(self):
        sessions = self.daemon.status()["sessions"]
        return sessions["total"], sessions["active"]

    def test_a_change_that_cannot_be_stored_is_undone(self):
        self.start()
        with Hold(self.daemon, "disk") as disk:
            change = self.change("active")
            disk.wait()
            self.wait_until_off()
            disk.let_pass_until(change, failure=errno.ENOSPC)
        self.assertEqual(change.answer(500)["error"]["code"], "not-saved")
        self.assertTrue(self.node.is_on())
        self.begin_import("active", [1]).answer()
        self.restart()
        self.assertEqual(self.counts(), (2, 1))
        self.assertTrue(self.node.is_on())

    def test_urgent_work_passes_an_import(self):
        self.start()
        with Hold(self.daemon, "disk") as disk:
            job = self.begin_import("active")
            disk.wait()
            change = self.check_urgent_work()
            self.assert_waits(job)
        change.answer()
        self.assertEqual(job.answer()["imported"], len(MANY))
        self.assertEqual(self.counts(), (len(MANY) + 1,) * 2)

    def test_a_change_during_an_import_wins_over_it(self):
        by_signalling, by_api = [MANY[0], MANY[-1]], [MANY[1], MANY[-2]]
        self.start()
        with Hold(self.daemon, "disk") as disk:
            job = self.begin_import("inactive")
            disk.wait()
            for number in by_signalling:
                self.node.signal(*attach(number))
            changes = [self.ask("PUT", f"/v1/sessions/{session_id(n)}", {"status": "active", "ipv4": address(n)})
                       for n in by_api]
            for number in by_signalling + by_api:
                self.wait_until_off(address(number))
        for request in [job, *changes]:
            request.answer()
        for is_restarted in [False, True]:
            if is_restarted:
                self.restart(signal.SIGTERM)
            self.assertEqual(self.counts(), (len(MANY) + 1, 4))
            self.assertEqual(self.off([*MANY[:3], *MANY[-3:]]), sorted(by_signalling + by_api))

    def test_an_import_with_a_bad_last_line_changes_nothing(self):
        self.start()
        for line in ["{", '{"id":"stray","status":"active","ipv4":"10.46.0.1"}']:
            refusal = self.begin_import("active", last_line=line).answer(400)
            self.assertIn(f"line {len(MANY) + 1}", refusal["error"]["message"])
            self.assertEqual((self.counts(), self.off(MANY[::1000])), ((1, 0), []))
        self.begin_import("active", [MANY[-1]]).answer()  # its commit must not take staged lines with it
        self.restart()
        self.assertEqual((self.counts(), self.off(MANY[::1000])), ((2, 1), []))

    def test_a_crash_during_an_import_leaves_all_of_it_or_none(self):
        self.start()
        sample = [*MANY[::1000], MANY[-1]]
        with Hold(self.daemon, "disk") as disk:
            writes = disk.let_pass_until(job := self.begin_import("inactive"))
        job.answer()
        for passed in sorted({0, writes // 2, writes - 1, 1000}):
            with Hold(self.daemon, "disk") as disk:
                before = self.counts()[1]
                disk.let_pass_until(job := self.begin_import("inactive" if before else "active"), most=passed)
                is_answered = job.is_answered()
                self.daemon.stop(signal.SIGKILL)
            self.node.start()
            total, active = self.counts()
            self.assertEqual(total, len(MANY) + 1)
            self.assertIn(active, [len(MANY) - before] if is_answered else [0, len(MANY)], f"after {passed} writes")
            self.assertEqual(self.off(sample), sample if active else [])

    def test_changes_at_any_point_of_a_reload_are_in_force_after_it(self):
        """Filling the new tables has no call to hold, so sessions change for as long as the reload lasts."""
        self.start()
        self.begin_import("inactive").answer()
        self.daemon.policy.write_text(self.node.policy(exempt=EXEMPT))
        reload, changed = self.ask("POST", "/v1/reload"), []
        for number in (n * 7919 % len(MANY) + 1 for n in MANY):
            self.node.signal(*attach(number))
            changed.append(number)
            if reload.is_answered(0.001):
                break
        reload.answer()
        self.wait_until_off(address(changed[-1]))
        self.assertEqual(self.off(changed), changed)
        self.assert_off_under_the_new_policy(address(changed[0]))
