"""The memory of a daemon and its maps."""
import shutil
import subprocess
import tempfile
from pathlib import Path

from measure import daemon_here, kernel_bytes, output, resident
from results import publish
from support.product import OPTIMISED

INTERFACES = "link add wwan0 up type veth peer name core0\nlink add lan0 up type veth peer name eth2"


def main() -> None:
    subprocess.run(["ip", "-batch", "-"], input=INTERFACES, text=True, check=True)
    with (tempfile.NamedTemporaryFile() as policy,
          daemon_here(OPTIMISED, Path(shutil.copy("policy.yaml", policy.name))) as (pid, folder)):
        for command in ["activate", "reload", "status"] * 10:
            with open(policy.name, "a") as edited:
                edited.write("# a reload of the same file would keep its tables\n")
            output(OPTIMISED, command, "--dir", folder)
        process, kernel, own = resident(pid, "VmRSS"), kernel_bytes(pid), resident(pid, "RssAnon")
    publish("memory", "Memory after ten reloads, in MB", [
        {"Daemon and maps": (process + kernel) / 1e6, "Target": 16, "Resident": process / 1e6,
         "Resident without shared libraries": own / 1e6, "Maps and programs": kernel / 1e6}])


main()
