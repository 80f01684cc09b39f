"""Faults in a seeded order, under traffic. DATAOFF_FAULT_ROUNDS=50 DATAOFF_FAULT_SEED=7 tries more, and others."""
import contextlib
import http.client
import os
import random
import signal
import threading
import time

from support import clients, scenes
from support.product import PATIENCE, eventually, gets_ready

ROUNDS = int(os.environ.get("DATAOFF_FAULT_ROUNDS", 1))
SEED = int(os.environ.get("DATAOFF_FAULT_SEED", 1))


class Faults:
    """After each fault a daemon runs, and its last change is one of `possible`."""

    def test_nothing_leaks_or_is_lost_and_what_was_acknowledged_stays(self):
        self.random = random.Random(SEED)
        self.daemon.use_small_disk(self, "8m")
        self.open_scene()
        self.possible, self.spare = {scenes.HOMES[0]}, "spare0"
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
    pass


class Upf(Faults, scenes.UpfScene):
    pass
