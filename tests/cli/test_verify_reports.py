"""verify: the table, JUnit and the page."""
import os
import re
import shutil
import subprocess
import unittest
from xml.etree import ElementTree

from support import sip
from support.cases import Nas, VerifyTest, all_cases, chatter
from support.product import run
from support.sip import Call

MARKUP = "<img/src=x/onerror=alert(1)>'&amp;"
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")


class Reports(VerifyTest):
    def setUp(self):
        super().setUp()
        odd = Call("odd").up("INFO").replace(b"INFO", b"I\xff\x1bO")
        hostile = Call("hostile").register("active", f"Contact: <sip:a@b>;{sip.icsi_ref(MARKUP.replace('<', '%3C').replace('>', '%3E'))}")
        *words, path = self.arguments("11.6.1", [line for line in all_cases()["11.6.1"] if not isinstance(line.frame, Nas)] + [odd, hostile, chatter()])
        self.page, self.junit = self.folder / "page.html", self.folder / "junit.xml"
        self.name = f"<b>\"\x01\uffff{MARKUP.replace('/', ' ')}.pcap"
        self.table = run(*words, path.rename(self.folder / self.name), "--html", self.page, "--junit", self.junit, expect=1).stdout

    def test_the_table(self):
        self.assertRegex(self.table, r"\n4a +pass +The device sends INVITE.*\n +frame 6: INVITE \(mmtel-voice\)\n")
        self.assertRegex(self.table, r"\n203.0.113.9 udp 443 +1 +60 +9.000 to 9.000\n\nDevice: (.+\n)+\nVerdict: fail\n$")

    def test_junit(self):
        suite = ElementTree.parse(self.junit).getroot().find("testsuite")
        self.assertEqual([suite.get(key) for key in ("tests", "failures", "errors")], ["12", "2", "3"])
        self.assertEqual([len(suite.findall(path)) for path in ("testcase", "*/failure", "*/error")], [12, 2, 3])
        self.assertIn("<img/src=x/onerror=alert(1)>", suite.find("*/failure").get("message"))

    @unittest.skipUnless(CHROMIUM, "chromium is not installed")
    def test_the_page_in_a_browser(self):
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
                 "--disable-component-update", "--disable-sync", *["--no-sandbox"] * (os.geteuid() == 0)]
        dom = subprocess.run([CHROMIUM, *flags, f"--user-data-dir={self.folder}/profile", "--dump-dom", self.page.as_uri()],
                             capture_output=True, text=True, check=True, timeout=180).stdout
        tags = set(re.findall(r"<(\w+)", dom))
        self.assertEqual(tags - {*"html head meta title style body h1 h2 span p svg line text rect table tbody tr th td b br small main section div".split()}, set())
        self.assertIn("&lt;img/src=x/onerror=alert(1)&gt;", dom)
        self.assertIn("&lt;b&gt;", dom)
        self.assertEqual(len(re.findall(r'<td class="lane">', dom)), 11)
        self.assertIn("leaked: 60 bytes", dom)
        self.assertNotRegex(self.page.read_text(), r"(href|url|import)[=(]|https?:")
