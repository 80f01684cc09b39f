"""The demo shows what it promises, and leaves nothing behind."""
import os
import signal
import subprocess

from support.product import OPTIMISED, ROOT, FolderTest, needs_root


@needs_root
class Demo(FolderTest):
    def start(self):
        return subprocess.Popen([ROOT / "scripts/demo", OPTIMISED], stdout=subprocess.PIPE, text=True,
                                env={**os.environ, "TMPDIR": str(self.folder)})

    def assert_clean(self, demo):
        self.assertEqual(list(self.folder.iterdir()), [])
        self.assertEqual([name for name in os.listdir("/run/netns") if str(demo.pid) in name], [])

    def test_it_runs_to_the_end(self):
        with self.start() as demo:
            lines = demo.stdout.read().splitlines()
        self.assertEqual(demo.returncode, 0)
        self.assertEqual([line.split()[-1] for line in lines if line.startswith("  curl")],
                         ["works", "works", "blocked", "works", "works", "works", "blocked", "blocked", "works", "works"])
        self.assertEqual([line.split()[-1] for line in lines if line.startswith("  call")],
                         ["works", "works", "works", "blocked", "blocked", "blocked"])
        self.assert_clean(demo)

    def test_an_interrupt_cleans_up(self):
        with self.start() as demo:
            next(line for line in demo.stdout if "mobile data is off" in line)
            demo.send_signal(signal.SIGTERM)
            demo.stdout.read()
        self.assert_clean(demo)
