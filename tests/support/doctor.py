"""A host with two links for dataoff doctor to examine, and its findings."""
import json

from support.hosts import Host, veth
from support.product import BINARY, Daemon, FolderTest, needs_root, run

MODEM, RIG, LAN = "{name: wwan0}", "{name: lan0, uplink: ingress}", "{name: lan0, feeds: wwan0}"


@needs_root
class DoctorTest(FolderTest):
    def setUp(self):
        super().setUp()
        self.host, self.peer = Host(self), Host(self)
        veth(self.host, "wwan0", self.peer, "core0")
        veth(self.host, "lan0", self.peer, "eth0")
        self.daemon = Daemon(self.host, self.folder)
        self.binary = BINARY

    def policy(self, interfaces, more=""):
        self.daemon.policy.write_text(f"{{version: 1, {more}interfaces: [{', '.join(interfaces)}]}}")
        return self.daemon.policy

    def start(self, *interfaces, more="", options=()):
        self.policy(interfaces, more)
        self.daemon.start(*options)

    def examine(self, *interfaces, more="", under=("env",), expect=0, **options):
        policy = ["-c", self.policy(interfaces, more)] if interfaces else []
        with self.host.entered():
            done = run(*under[1:], self.binary, "doctor", *policy, "--dir", self.daemon.dir, "--json",
                       binary=under[0], expect=expect, **options)
        result = json.loads(done.stdout)
        self.findings = result["findings"]
        self.assertEqual(result["ok"], expect == 0)
        for finding in self.findings:
            self.assertEqual(bool(finding["mend"]), finding["level"] != "ok", finding)

    def assert_found(self, level, check, words, mend=""):
        self.assertTrue(any((item["level"], item["check"]) == (level, check) and words in item["message"]
                            and mend in (item["mend"] or "") for item in self.findings), self.findings)
        return next(item for item in self.findings if words in item["message"])

    def assert_sound(self):
        self.assertEqual([item for item in self.findings if item["level"] != "ok"], [])
