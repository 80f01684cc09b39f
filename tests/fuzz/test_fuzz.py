"""Fuzzes each reader briefly.

DATAOFF_FUZZ_SECONDS=300 gives each that much CPU time, and DATAOFF_FUZZ=upf,api runs only those.
A long run keeps its inputs in the build folder, and the next goes on from them.
"""
import os
import re
import signal
import subprocess
import time

from fuzz import seeds
from support.product import BUILD, FolderTest, cpu_seconds

SECONDS = int(os.environ.get("DATAOFF_FUZZ_SECONDS", 0))
CHOSEN = os.environ.get("DATAOFF_FUZZ")
RUNS = {**dict.fromkeys([*seeds.sip_targets(), "api", "stored"], 400), "upf": 150, "verify-policy": 150}


def stop_after(process, seconds):
    """libFuzzer's own limit is on the clock, which says little on a busy machine."""
    while process.poll() is None and cpu_seconds(process) < seconds:
        time.sleep(0.5)
    process.send_signal(signal.SIGUSR1)


class Fuzz(FolderTest):
    def fuzz(self, name, target, *words, seconds=0, **environment):
        if target == "api" and os.geteuid():
            self.skipTest("the API's target runs a daemon, which needs root")
        with open(self.folder / "log", "w+", errors="replace") as log:
            with subprocess.Popen([BUILD / "fuzz/tests/fuzz/targets", "-seed=1", f"-timeout={max(20, seconds)}",
                                   f"-artifact_prefix={BUILD}/fuzz/{name}-", *words], cwd=self.folder, stdout=log,
                                  stderr=log, env={**os.environ, "FUZZ_TARGET": target, **environment}) as process:
                if seconds:
                    stop_after(process, seconds)
            log.seek(0)
            text = log.read()
        self.assertEqual(process.returncode, 0, text[-6000:])
        return text

    def test_findings(self):
        for target, inputs in seeds.findings().items():
            log = self.fuzz(target, target, *(self.write(str(number), data).name for number, data in enumerate(inputs)))
            self.assertEqual(log.count("Executed"), len(inputs))

    def test_each_target(self):
        targets = seeds.targets()
        for name in CHOSEN.split(",") if CHOSEN else targets:
            with self.subTest(name):
                target, *inputs = targets[name]
                (corpus := (BUILD / "fuzz" if SECONDS else self.folder) / f"{name}.corpus").mkdir(exist_ok=True)
                files = [self.write(corpus / f"seed{number}", seed) for number, seed in enumerate(inputs)]
                if not target.isdigit():
                    self.fuzz(name, target, *files, FUZZ_SEEDS="1")
                log = self.fuzz(name, target, corpus, f"-runs={-1 if SECONDS else RUNS.get(name, 1000)}", seconds=SECONDS)
                self.assertGreater(len(list(corpus.iterdir())), len(inputs) + 2, "the seed reached no code")
                if SECONDS:
                    runs, edges = re.findall(r"#(\d+)\s+\w+\s+cov: (\d+)", log)[-1]
                    print(f"{name}: over {runs} runs and {edges} edges in {SECONDS} s of CPU", flush=True)
