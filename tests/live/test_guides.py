"""Follows each guide in the lab: saves its files, types the commands of its console blocks, and reads their output."""
import os
import re
import select
import subprocess
import time
import unittest
from pathlib import Path

from support import manual
from support.product import OPTIMISED, PATIENCE, ROOT, needs_root

DONE = re.compile(r"^@done (\d+)\n", re.M)
# These only look, so they are repeated while the daemon has yet to notice a change.
LOOKS = re.compile(r"(lab \w+ )?dataoff (status|blocked|session list)|lab (get|office)")


def missing(shown, output):
    patterns = {line: ".*".join(map(re.escape, line.split("…"))) for line in shown}
    return [line for line, pattern in patterns.items() if not re.search(pattern, output)]


@needs_root
class LabTest(unittest.TestCase):
    def setUp(self):
        self.lab = subprocess.Popen([ROOT / "lab/start", OPTIMISED], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                    stderr=subprocess.STDOUT, bufsize=0)
        self.addCleanup(self.leave)

    def leave(self):
        with self.lab:
            self.lab.kill()

    def read_until(self, is_enough, output="", seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not is_enough(output) and select.select([self.lab.stdout], [], [],
                                                      max(0, deadline - time.monotonic()))[0]:
            more = os.read(self.lab.stdout.fileno(), 65536)
            self.assertTrue(more, f"the lab has ended:\n{output}")
            output += more.decode(errors="replace")
        return output

    def type(self, command):
        self.lab.stdin.write(f"{command}\nprintf '\\n@done %s\\n' $?\n".encode())
        output = self.read_until(DONE.search, seconds=8 * PATIENCE)
        self.assertRegex(output, DONE, command)
        return int(DONE.search(output)[1]), output

    def follow_command(self, command, *shown):
        deadline = time.monotonic() + PATIENCE
        status, output = self.type(command)
        while LOOKS.match(command) and missing(shown, output) and time.monotonic() < deadline:
            time.sleep(0.2)
            status, output = self.type(command)
        output = self.read_until(lambda text: not missing(shown, text), output)
        self.assertEqual(missing(shown, output), [], f"{command}\n{output}")
        self.assertEqual(status, int("Verdict: fail" in shown), f"{command}\n{output}")

    def follow(self, page):
        commands = 0
        for language, path, text in manual.blocks(ROOT / page):
            if path:
                self.follow_command(f"cat >{path} <<'END'\n{text}END")
            for step in re.split(r"^\$ ", text, flags=re.M)[1:] if language == "console" else []:
                self.follow_command(*step.splitlines())
                commands += 1
        self.assertGreater(commands, 3)


class Guides(LabTest):
    def test_the_quick_start(self):
        self.follow("README.md")

    def test_a_first_gateway(self):
        self.follow("docs/first-gateway.md")

    def test_a_fleet(self):
        self.follow("docs/fleet.md")

    def test_a_upf_beside_open5gs(self):
        self.follow("docs/open5gs.md")

    def test_judging_a_phone(self):
        self.follow("docs/phone.md")

    def test_measuring(self):
        self.follow("docs/measure.md")


class Lab(LabTest):
    def test_leaving_it_removes_everything(self):
        self.follow_command("touch /etc/left-behind /var/lib/left-behind /run/left-behind /dev/left-behind")
        self.follow_command("dataoff run -c /run/lab/source/policy/examples/iot-gateway.yaml &", "ready")
        namespace = re.search(r"pid:\[(\d+)]", self.type("readlink /proc/self/ns/pid")[1])[1]

        def processes():
            return subprocess.check_output(["ps", "-eo", "pidns"], text=True).split().count(namespace)

        self.assertGreater(processes(), 5)
        self.lab.stdin.close()
        self.assertEqual(self.lab.wait(PATIENCE), 0)
        self.assertEqual(processes(), 0)
        for top in "/etc", "/var/lib", "/run", "/dev":
            self.assertFalse(Path(top, "left-behind").exists(), top)

    def test_a_wrong_order_is_explained(self):
        for command, words in [("lab network France", "MCC-MNC"), ("lab phone off", "first"),
                               ("lab get", "lab get URL")]:
            status, output = self.type(command)
            self.assertEqual(status, 2)
            self.assertIn(words, output)
