"""A daemon under the cap, in a namespace and a folder of its own, and a clock that the test moves."""
import contextlib
import tempfile
import threading
import time
from pathlib import Path

from limits.rig import Refusal
from support.hosts import Host
from support.product import OPTIMISED, PATIENCE, Daemon

GATEWAY = "version: 1\ninterfaces: [{name: wwan0}]\n"
UPF = "version: 1\nrole: upf\npools: [10.45.0.0/16]\ninterfaces: [{name: n6, side: n6}]\n"


class Clock:
    """It stands still for one process, by libfaketime. That process's waits in the kernel keep the real time."""
    START = 1_700_000_000
    # A deadline falls due at its figure, so what must still work is tried this much before.
    MARGIN = 0.1

    def __init__(self, test):
        self.library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
        test.assertTrue(self.library, "libfaketime is not installed")
        self.path, self.seconds = test.folder / "clock", 0
        self.lock = threading.Lock()  # a simulated modem moves it too
        self.advance(0)

    def words(self):
        return ["env", "TZ=UTC", f"LD_PRELOAD={self.library}", f"FAKETIME_TIMESTAMP_FILE={self.path}", "FAKETIME_NO_CACHE=1",
                "NO_FAKE_STAT=1"]

    def advance(self, seconds):
        with self.lock:
            self.seconds += seconds
            whole, ms = divmod(round(self.seconds * 1000), 1000)
            draft = self.path.with_suffix(".new")
            draft.write_text(time.strftime(f"%Y-%m-%d %H:%M:%S.{ms:03}\n", time.gmtime(self.START + whole)))
            draft.replace(self.path)


class Capped(Daemon):
    def __init__(self, test, host, clock):
        super().__init__(host or Host(test), Path(tempfile.mkdtemp(dir=test.folder)), OPTIMISED)
        self.clock = clock
        # glibc would reserve 64 MiB of the capped address space for each thread that happens to run at once.
        self.under = ["env", "MALLOC_ARENA_MAX=1", "prlimit", *test.cap.options(), *(clock.words() if clock else ())]

    def launch(self, *options):
        return super().launch(*options, under=self.under)

    def settle(self):
        """The first request wakes the loop, and the second is answered after all that was due in that turn."""
        self.status()
        self.status()

    def wait_nearly(self, seconds):
        self.settle()
        self.clock.advance(seconds - Clock.MARGIN)
        self.settle()


@contextlib.contextmanager
def running(test, *options, policy=GATEWAY, state=None, host=None, clock=None):
    daemon = Capped(test, host, clock)
    daemon.policy.write_text(policy)
    if state:
        daemon.dir.mkdir()
        (daemon.dir / "state.json").write_text(state)
    try:
        try:
            daemon.start(*options)
        except AssertionError:
            code, daemon.process = daemon.process.wait(PATIENCE), None
            test.assertEqual(code, 2, daemon.log())
            raise Refusal(daemon.log()) from None
        yield daemon
    finally:
        daemon.close()
