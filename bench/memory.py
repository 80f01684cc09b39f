"""The memory of a daemon and its maps."""
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from measure import daemon_here, kernel_bytes, output, resident
from results import publish
from support.product import OPTIMISED

INTERFACES = "link add wwan0 up type veth peer name core0\nlink add lan0 up type veth peer name eth2"


def mapped_maps(pid: int) -> int:
    """The daemon's resident size includes the maps that it has mapped, and a ring twice. They count as the kernel's."""
    areas = re.findall(r"anon_inode:bpf-map\n.*?^Rss: +(\d+)", Path(f"/proc/{pid}/smaps").read_text(), re.S | re.M)
    return sum(map(int, areas)) * 1024


def main() -> None:
    subprocess.run(["ip", "-batch", "-"], input=INTERFACES, text=True, check=True)
    with (tempfile.NamedTemporaryFile() as policy,
          daemon_here(OPTIMISED, Path(shutil.copy("policy.yaml", policy.name))) as (pid, folder)):
        for command in ["activate", "reload", "status"] * 10:
            with open(policy.name, "a") as edited:
                edited.write("# a reload of the same file would keep its tables\n")
            output(OPTIMISED, command, "--dir", folder)
        process, kernel, own = resident(pid, "VmRSS") - mapped_maps(pid), kernel_bytes(pid), resident(pid, "RssAnon")
    publish("memory", "Memory after ten reloads, in MB", [
        {"Daemon and maps": (process + kernel) / 1e6, "Target": 16, "Resident": process / 1e6,
         "Resident without shared libraries": own / 1e6, "Maps and programs": kernel / 1e6}])


main()
