"""The benchmarks run and count rightly: each fails if a verdict or a counter is off."""
import os
import subprocess

from support.product import BUILD, ROOT, FolderTest, needs_root


@needs_root
class Bench(FolderTest):
    def test_one_round(self):
        done = subprocess.run([ROOT / "bench/run", BUILD], capture_output=True, text=True,
                              env={**os.environ, "BENCH_QUICK": "1"})
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertRegex(done.stdout, r"(?s)IPv6, passed.*Daemon and maps +\d")
