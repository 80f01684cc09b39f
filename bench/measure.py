"""What the benchmarks in Python have in common. They use the tests' lab and builders."""
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from typing import Iterator, NamedTuple, Sequence

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

# Little work, and one round: enough to see that a benchmark runs and counts rightly.
QUICK = os.environ.get("BENCH_QUICK") == "1"


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: bytes


def timed(*words: object) -> Run:
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        subprocess.run(["time", "-f", "%M", "-o", peak.name, *map(str, words)], stdout=output,
                       stderr=subprocess.DEVNULL, check=True)
        seconds = time.perf_counter() - start
        output.seek(0)
        return Run(seconds, int(peak.read()) / 1000, output.read())


def side_by_side(commands: Sequence[Sequence[object]], rounds: int = 3) -> list[Run]:
    """Runs them in turn, and gives each one's median run."""
    runs = [[timed(*command) for command in commands] for _ in range(1 if QUICK else rounds)]
    return [sorted(own)[len(own) // 2] for own in zip(*runs)]


def output(*words: object) -> str:
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout


def run_lab(lab: unittest.TestCase) -> None:
    """A failure is raised, and still ends the lab's daemon and hosts."""
    try:
        lab.debug()
    finally:
        lab.doCleanups()


@contextlib.contextmanager
def daemon_here(binary: Path, policy: Path) -> Iterator[tuple[int, str]]:
    """In the benchmark's own namespace. Gives its process id and its folder."""
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
            [binary, "run", "-c", policy, "--dir", folder], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as daemon:
        try:
            assert daemon.stdout and b"ready" in daemon.stdout.readline(), "the daemon did not start"
            yield daemon.pid, folder
        finally:
            output(binary, "detach", "--dir", folder)


def resident(pid: int, key: str) -> int:
    return int(re.findall(rf"{key}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024


def kernel_bytes(pid: int) -> int:
    """Of every program that the daemon holds, and of every map that those use."""
    held = "".join(path.read_text() for path in Path(f"/proc/{pid}/fdinfo").iterdir())
    programs = [json.loads(output("bpftool", "-j", "prog", "show", "id", number))
                for number in set(re.findall(r"prog_id:\s+(\d+)", held))]
    maps = [json.loads(output("bpftool", "-j", "map", "show", "id", number))
            for number in {number for program in programs for number in program.get("map_ids", [])}]
    return sum(item["bytes_memlock"] for item in programs + maps)
