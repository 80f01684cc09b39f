"""The memory of a daemon and its maps."""
import subprocess
from pathlib import Path

from measure import daemon_here, kernel_bytes, output, resident
from results import publish
from support.product import OPTIMISED

INTERFACES = "link add wwan0 up type veth peer name core0\nlink add lan0 up type veth peer name eth2"


def main() -> None:
    subprocess.run(["ip", "-batch", "-"], input=INTERFACES, text=True, check=True)
    with daemon_here(OPTIMISED, Path("policy.yaml")) as (pid, folder):
        for command in ["activate", "reload", "status"] * 10:
            output(OPTIMISED, command, "--dir", folder)
        process, kernel, own = resident(pid, "VmRSS"), kernel_bytes(pid), resident(pid, "RssAnon")
    publish("memory", "Memory after ten reloads, in MB", [
        {"Daemon and maps": (process + kernel) / 1e6, "Target": 16, "Resident": process / 1e6,
         "Resident without shared libraries": own / 1e6, "Maps and programs": kernel / 1e6}])


main()
