"""The memory of a daemon and its maps."""
import json
import re
import subprocess
import tempfile
from pathlib import Path

import measure  # noqa: F401 (it finds the tests' helpers)
from support.product import OPTIMISED

INTERFACES = "link add wwan0 up type veth peer name core0\nlink add lan0 up type veth peer name eth2"


def output(*words: object) -> str:
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout


def resident(pid: int, key: str) -> int:
    return int(re.findall(rf"{key}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024


def kernel_bytes(pid: int) -> int:
    """Of every program that the daemon holds, and of every map that those use."""
    held = "".join(path.read_text() for path in Path(f"/proc/{pid}/fdinfo").iterdir())
    programs = [json.loads(output("bpftool", "-j", "prog", "show", "id", number))
                for number in set(re.findall(r"prog_id:\s+(\d+)", held))]
    maps = [json.loads(output("bpftool", "-j", "map", "show", "id", number))
            for number in {number for program in programs for number in program["map_ids"]}]
    return sum(item["bytes_memlock"] for item in programs + maps)


def main(binary: str, policy: str) -> None:
    subprocess.run(["ip", "-batch", "-"], input=INTERFACES, text=True, check=True)
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
            [binary, "run", "-c", policy, "--dir", folder], stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL) as daemon:
        try:
            assert daemon.stdout and b"ready" in daemon.stdout.readline(), "the daemon did not start"
            for command in ["activate", "reload", "status"] * 10:
                output(binary, command, "--dir", folder)
            process, kernel = resident(daemon.pid, "VmRSS"), kernel_bytes(daemon.pid)
            own = resident(daemon.pid, "RssAnon")
        finally:
            output(binary, "detach", "--dir", folder)
    print(f"Daemon and maps {(process + kernel) / 1e6:.1f} MB (target 16): resident {process / 1e6:.1f} "
          f"({own / 1e6:.1f} without shared libraries), maps and programs {kernel / 1e6:.1f}.")


main(str(OPTIMISED), "policy.yaml")
