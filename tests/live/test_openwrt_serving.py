"""OpenWrt's script in BusyBox's shell, with stand-ins that print as uqmi and umbim do."""
import json
import os
import subprocess

from support.lab import LabTest
from support.product import BINARY, ROOT


def qmi(registration, mcc, mnc, roaming):
    return json.dumps({"registration": registration, "radio_interface": ["lte"], "plmn_mcc": mcc, "plmn_mnc": mnc,
                       "plmn_description": "A, B", "roaming": roaming}, separators=",:")


def mbim(state, provider):
    return f"  nwerror: 0000 - unknown\n  registerstate: {state}\n  provider_id: {provider}\n  provider_name: A\n"


class Serving(LabTest):
    def test_each_answer_names_its_network_or_changes_nothing(self):
        self.start()
        (self.folder / "dataoff").symlink_to(BINARY)
        for protocol, answer, serving in [
                ("qmi", qmi("registered", 262, 1, True), "262-01"), ("qmi", qmi("searching", 1, 1, False), "262-01"),
                ("qmi", qmi("registered", 310, 4, True), "310-004"), ("qmi", qmi("registered", 1, 2, False), None),
                ("mbim", mbim("0004 - roaming", "20893"), "208-93"), ("mbim", mbim("0002 - searching", ""), "208-93"),
                ("mbim", mbim("0005 - partner", "310410"), "310-410"), ("mbim", mbim("0003 - home", "00101"), None)]:
            self.write(f"u{protocol}", f"#!/bin/sh\ncat <<END\n{answer}\nEND\n").chmod(0o755)
            subprocess.run(["busybox", "sh", ROOT / "contrib/openwrt/dataoff-serving.sh", protocol, "device", "--dir",
                            self.daemon.dir], env={"PATH": f"{self.folder}:{os.environ['PATH']}"}, check=True)
            self.assertEqual(self.daemon.status()["serving"], serving, answer)
