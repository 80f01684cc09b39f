"""Faults in a seeded order, under traffic. DATAOFF_FAULT_ROUNDS=50 DATAOFF_FAULT_SEED=7 tries more, and others."""
import contextlib
import http.client
import os
import random
import signal
import threading
import time

from support import clients, scenes
from support.kernels import needs_tcx
from support.lab import NAT
from support.neighbours import add_filter, attach_tcx, tcx_programs
from support.product import PATIENCE, eventually, gets_ready

ROUNDS = int(os.environ.get("DATAOFF_FAULT_ROUNDS", 1))
MISHAP_ROUNDS = 25 * ROUNDS
SEED = int(os.environ.get("DATAOFF_FAULT_SEED", 1))


class Faults:
    """After each fault a daemon runs, and its last change is one of `possible`."""

    def begin(self):
        self.random = random.Random(SEED)
        self.daemon.use_small_disk(self, "8m")
        self.open_scene()
        self.possible, self.spare = {scenes.HOMES[0]}, "spare0"

    def test_nothing_leaks_or_is_lost_and_what_was_acknowledged_stays(self):
        self.begin()
        self.daemon.stop()
        self.seconds = {step.__name__: self.time(step) for step in (self.restart, self.reload, self.change_something)}
        faults = [getattr(self, name) for name in dir(Faults) if name.startswith("fault_")]
        for turn in range(ROUNDS):
            for fault in self.random.sample(faults, len(faults)):
                try:
                    fault()
                    self.assert_whole()
                except Exception as error:
                    error.add_note(f"seed {SEED}, round {turn}, {fault.__name__}\n{self.daemon.log()[-2000:]}")
                    raise
        self.assert_nothing_lost_or_leaked()

    def assert_whole(self):
        found = self.changed_to()
        self.assertIn(found, self.possible)
        self.assertEqual(self.status(), "active")
        self.assertNotEqual(self.daemon.interface(self.spare)["hook"], "absent")
        self.assertNotRegex(self.daemon.warnings(), "damaged|recovered")

    def time(self, step):
        start = time.monotonic()
        step()
        return time.monotonic() - start

    def moment_in(self, step):
        return self.random.uniform(0, 1.2) * self.seconds[step.__name__]

    def change_something(self):
        home = self.random.choice(scenes.HOMES)
        self.possible.add(home)
        code = self.change(home)
        if code == 200:
            self.possible = {home}
        return code

    def reload(self):
        extra = self.random.choice(["bip", "telemetry"])
        self.daemon.policy.write_text(self.policy_with(extra))
        self.assertIn(extra, self.daemon.api("POST", "/v1/reload")["exempt"])

    def crash(self):
        self.daemon.stop(signal.SIGKILL)
        self.restart()

    def kill_during(self, step):
        killer = threading.Timer(self.moment_in(step), self.daemon.process.kill)
        killer.start()
        with contextlib.suppress(OSError, http.client.HTTPException):
            step()
        killer.join()
        self.crash()

    def fault_kill_during_start(self):
        self.daemon.stop(signal.SIGKILL)
        for _ in range(3):
            with self.daemon.launch() as process:
                time.sleep(self.moment_in(self.restart))
                process.kill()
            self.assertEqual(process.returncode, -signal.SIGKILL)
        self.restart()

    def fault_kill_during_reload(self):
        self.kill_during(self.reload)

    def fault_kill_during_change(self):
        self.kill_during(self.change_something)

    def fault_kill_after_a_switch(self):
        with self.mobile_data_on():
            self.crash()
            self.assertEqual(self.status(), "inactive")

    def fault_delete_interface(self):
        self.near.ip(f"link del {self.spare}")
        eventually(lambda: self.daemon.interface(self.spare)["hook"] == "absent", "the spare to go")
        self.spare = "spare0"
        self.plug_spare()

    def fault_rename_interface(self):
        before, self.spare = self.spare, "renamed0" if self.spare == "spare0" else "spare0"
        unseen = self.random.random() < 0.5
        if unseen:
            self.daemon.stop(signal.SIGKILL)
        self.near.ip(f"link set {before} down", f"link set {before} name {self.spare}")
        self.raise_spare(self.spare)
        (self.restart if unseen else self.reload)()

    def fault_full_disk(self):
        filler = self.daemon.fill_disk()
        self.assertIn(self.change_something(), (200, 500))
        self.daemon.stop(self.random.choice([signal.SIGTERM, signal.SIGKILL]))
        self.daemon.fill_disk()
        self.restart()
        self.assert_whole()
        filler.unlink()
        self.assertEqual(self.change_something(), 200)

    def fault_two_daemons(self):
        self.daemon.stop(signal.SIGKILL)
        twins = [self.daemon.launch(), self.daemon.launch()]
        ready = [gets_ready(twin) for twin in twins]
        self.daemon.process, loser = twins if ready[0] else reversed(twins)
        self.assertEqual((sum(ready), loser.wait(PATIENCE)), (1, 1))

    def fault_bad_clients(self):
        path = self.daemon.socket
        with clients.slow_clients(self, path, 100, start=b""), clients.slow_clients(self, path, 300):
            for request in clients.OVERSIZED:
                self.assertRegex(clients.answer_to(path, request), rb"^(HTTP/1.1 4|$)")
            self.assertEqual(self.change_something(), 200)


class Gateway(Faults, scenes.GatewayScene):
    @needs_tcx
    def test_mishaps_that_come_together_leak_nothing(self):
        """Each round has up to four, while the daemon runs, hangs or is dead."""
        self.begin()
        mishaps = [getattr(self, name) for name in dir(Gateway) if name.startswith("mishap_")]
        for turn in range(MISHAP_ROUNDS):
            how = self.random.choice([signal.SIGCONT, signal.SIGSTOP, signal.SIGKILL])
            chosen = self.random.choices(mishaps, k=self.random.randint(1, 4))
            self.daemon.process.send_signal(how)
            for mishap in chosen:
                mishap()
            time.sleep(4 * scenes.PAUSE)  # for the streams to meet it
            self.daemon.process.send_signal(signal.SIGCONT)
            if how == signal.SIGKILL:
                self.crash()
            self.assertEqual((self.status(), self.changed_to()), ("active", scenes.HOMES[0]),
                             f"seed {SEED}, round {turn}, {how.name}, {[one.__name__ for one in chosen]}")
            (self.daemon.dir / "filler").unlink(missing_ok=True)
        self.mishap_reset()
        self.assert_nothing_lost_or_leaked()

    def mishap_reset(self):
        self.gateway.ip("link del spare0")
        self.plug_spare(waits=False)

    def mishap_flush(self):
        self.gateway.nft(f"flush ruleset\n{NAT}")

    def mishap_lost_files(self):
        for path in self.daemon.dir.glob("state.json*"):
            path.unlink(missing_ok=True)

    def mishap_damaged_file(self):
        with contextlib.suppress(OSError):  # the disk may be full
            (self.daemon.dir / "state.json").write_bytes(self.random.randbytes(self.random.randrange(100)))

    def mishap_full_disk(self):
        with contextlib.suppress(OSError):  # the daemon may write meanwhile
            self.daemon.fill_disk()

    def mishap_other_program(self):
        """On the spare, whose next reset takes it away again."""
        if len(tcx_programs(self.gateway, "spare0")) < 60:
            self.random.choice([attach_tcx, add_filter])(self.gateway, "spare0")


class Upf(Faults, scenes.UpfScene):
    pass
