"""The package's unit under a real systemd. Only make test-install runs this."""
import json
import os
import re

from support.core import FIRST, UpfTest
from support.lab import CELLULAR, FEEDS, WEB, LabTest, policy
from support.modem import Modem
from support.product import BUILD, eventually
from support.system import System

NETWORK = """
[Unit]
DefaultDependencies=no
After=network-pre.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=dataoff status
StandardOutput=file:/run/as-the-network-came-up
"""
TARGET = "[Unit]\nDefaultDependencies=no\nWants=systemd-journald.service network.service\n"
PACKAGES = BUILD / "deb"


class Booted:
    def boot(self, host, text):
        """Nothing starts but the journal, the gate and a stand-in for the network."""
        self.system = system = System(self, host)
        self.package = self.write("dataoff.deb", next(PACKAGES.glob("dataoff_*.deb")).read_bytes())
        system("sh", "-c", "rm -rf /etc/systemd/system/* /lib/systemd/system-generators/* "
                           "/lib/systemd/system/multi-user.target.wants")
        system("dpkg", "--no-triggers", "-i", self.package)
        system.write("/etc/systemd/system/multi-user.target", TARGET)
        system.write("/etc/systemd/system/network.service", NETWORK)
        system.write("/etc/systemd/system/dataoff.service.d/test.conf", "[Service]\nWatchdogSec=4\n")
        system.write("/etc/dataoff/policy.yaml", text)
        system("systemctl", "enable", "dataoff")
        system.boot()
        self.addCleanup(lambda: print(system("journalctl", "-o", "short-monotonic", "-u", "dataoff", expect=None)))
        eventually(lambda: system.has("/run/as-the-network-came-up"), "the boot")

    def unit(self, key):
        return self.system("systemctl", "show", "--value", "-p", key, "dataoff").strip()

    def status(self):
        return json.loads(self.system("dataoff", "status", "--json"))

    def assert_restarted_after(self, signal):
        before = self.unit("MainPID")
        self.system("kill", f"-{signal}", before)
        eventually(lambda: self.unit("MainPID") not in ("0", before) and self.unit("SubState") == "running")


class Gateway(Booted, LabTest):
    def test_its_life_from_the_boot_to_the_removal(self):
        modem = Modem(self, self.folder / "tty")
        text = policy(CELLULAR, FEEDS, more=f"modem: {{at: {os.readlink(modem.path)}}}\n"
                      "on_change: [touch, /run/dataoff/changed]\n"
                      "signalling: [{source: sip, interface: wwan0, peers: 10.45.0.2}]")
        self.boot(self.gateway, text)
        system = self.system
        eventually(lambda: re.search(r"wwan0 +tc", system("cat", "/run/as-the-network-came-up")), "the gate before the network")
        system("setpriv", "--reuid=nobody", "--regid=dataoff", "--clear-groups", "dataoff", "activate")
        eventually(lambda: modem.data_off and system.has("/run/dataoff/changed") and self.status()["serving_known"])
        self.assert_gated()
        self.assertNotRegex(" ".join(self.status()["warnings"]), "cannot|not permitted|denied")

        system.write("/etc/dataoff/policy.yaml", "version: one")
        system("systemctl", "reload", "dataoff", expect=1)
        system.write("/etc/dataoff/policy.yaml", text)
        system("systemctl", "reload", "dataoff")
        self.assertEqual(self.unit("NRestarts"), "0")

        system("systemctl", "stop", "dataoff")
        self.assert_gated()
        system.write("/etc/dataoff/policy.yaml", "version: one")
        system("systemctl", "start", "dataoff")
        self.assertIn("the last good policy is in force", self.status()["warnings"][0])
        passed = self.status()["counters"]["reasons"]["service"]["packets"]
        self.assertGreaterEqual(passed, 2, "the pinned counters were lost")
        self.assert_restarted_after("STOP")
        self.assertIn("Watchdog timeout", system("journalctl", "-u", "dataoff"))

        before = self.unit("MainPID")
        system("dpkg", "--no-triggers", "-i", self.package)
        self.assertNotIn(self.unit("MainPID"), ("0", before))
        self.assert_gated()
        self.assertIn("removing the gate", system("dpkg", "--no-triggers", "-r", "dataoff"))
        self.assert_passes(WEB)
        self.assertFalse(system.has("/sys/fs/bpf/dataoff"))


class Instance(Booted, LabTest):
    def test_the_template_runs_beside_the_plain_unit_and_goes_with_the_package(self):
        self.boot(self.gateway, policy("{name: wwan1}"))
        system, own = self.system, ("--dir", "/var/lib/dataoff-backup")
        system.write("/etc/dataoff/backup.yaml", policy(more="first_status: active"))
        system("systemctl", "start", "dataoff@backup")
        for command in "reload", "restart":
            system("systemctl", command, "dataoff@backup")
            self.assert_gated()
        status = system("setpriv", "--reuid=nobody", "--regid=dataoff", "--clear-groups", "dataoff", "status", *own)
        self.assertNotRegex(status, "cannot|not permitted|denied")
        self.assertEqual(self.status()["status"], "inactive")
        system("dpkg", "--no-triggers", "-r", "dataoff")
        self.assert_passes(WEB)


class Upf(Booted, UpfTest):
    def test_a_bad_policy_holds_no_boot_and_sessions_outlive_a_crash(self):
        self.boot(self.upf, "version: one")
        system = self.system
        neighbour = self.write("empty.o", (BUILD / "bench/empty.bpf.o").read_bytes())
        system("bpftool", "prog", "loadall", neighbour, "/sys/fs/bpf/neighbour")
        system.write("/etc/dataoff/policy.yaml", self.policy(
            "signalling: [{source: gtpv2, interface: ctl0, peers: 172.16.0.0/24}]\n"
            "cluster: {nats: 'nats://127.0.0.1'}", "next: /sys/fs/bpf/neighbour/empty_xdp"))
        eventually(lambda: self.unit("SubState") == "running")
        system("dataoff", "session", "set", "a", "--status", "active", "--ipv4", FIRST)
        system("systemctl", "reload", "dataoff")
        self.assert_restarted_after("KILL")
        self.assert_off(FIRST)
        self.assertEqual(self.status()["interfaces"][0]["hook"], "xdp")
        self.assertNotRegex(" ".join(self.status()["warnings"]), "not permitted|denied")

        system("dataoff", "detach")
        eventually(lambda: self.unit("SubState") == "dead")
        self.assert_on(FIRST)
        system("systemctl", "start", "dataoff")
        self.assert_off(FIRST)
