"""The benchmarks run and count rightly: each fails if a verdict or a counter is off."""
import json
import os
import subprocess
from xml.etree import ElementTree

from support.product import BUILD, ROOT, FolderTest, needs_root

ROWS = {"cost": 14, "cost-targets": 22, "rare": 11, "prefixes": 4, "prefixes-targets": 8, "subscribers": 2, "subscribers-targets": 8,
        "session-kinds": 11, "instructions": 17, "executed": 23,
        "memory": 1, "sessions": 1, "attaches": 3, "decode": 3, "calls": 2, "reaction": 3, "window": 2, "replay": 4,
        "drops": 3, "drops-switch": 2, "busy-gateway": 9, "busy-upf": 12,
        "control-toggle": 4, "control-network": 4, "control-reload": 4, "control-start": 4}


@needs_root
class Bench(FolderTest):
    def test_one_round(self):
        results = self.folder / "results.json"
        done = subprocess.run([ROOT / "bench/run", BUILD], capture_output=True, text=True,
                              env={**os.environ, "BENCH_QUICK": "1", "BENCH_RESULTS": str(results)})
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("IPv6, passed", done.stdout)
        tables = json.loads(results.read_text())["tables"]
        self.assertEqual({name: len(tables[name]["rows"]) for name in ROWS}, ROWS)
        bars = ElementTree.parse(self.folder / "prefixes.svg").findall("{*}rect[@height='12']")
        self.assertEqual(len(bars), 4 * ROWS["prefixes"])

    def test_the_budgets(self):
        """By itself, for Linux 6.1, where they are close."""
        done = subprocess.run(["/usr/bin/python3", ROOT / "bench/instructions.py"], capture_output=True, text=True,
                              env={**os.environ, "BENCH_RESULTS": str(self.folder / "results.json")})
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
