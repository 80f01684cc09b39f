"""Runs the dataoff binary, as a command or as a daemon."""
import contextlib
import http.client
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD", "build")
# In the suite "tsan", one build with ThreadSanitizer stands for both of the others.
UNDER_TSAN = "DATAOFF_TSAN" in os.environ
OPTIMISED = BUILD / ("tsan/dataoff" if UNDER_TSAN else "dataoff")
# An emulated machine is slow enough without the sanitizers.
EMULATED = "DATAOFF_EMULATED" in os.environ
# The program that runs a binary for another processor, if it is one.
EMULATOR = os.environ.get("DATAOFF_EMULATOR", "").split()
BINARY = OPTIMISED if EMULATED or EMULATOR or UNDER_TSAN else BUILD / "sanitized/dataoff"
# Seconds to wait for what should come, and for what should not.
PATIENCE = int(os.environ.get("DATAOFF_PATIENCE", 120 if EMULATED else 15))
SILENCE = 1 if EMULATED else 0.08
KERNEL = tuple(map(int, os.uname().release.split(".")[:2]))
SANITIZER_EXIT = 99
os.environ["ASAN_OPTIONS"] = os.environ["UBSAN_OPTIONS"] = f"exitcode={SANITIZER_EXIT}"
# A race ends the process at once, or a test that kills its daemon would never see the report.
os.environ["TSAN_OPTIONS"] = (f"exitcode={SANITIZER_EXIT} halt_on_error=1 atexit_sleep_ms=0 "
                              f"suppressions={Path(__file__).with_name('tsan.supp')}")

needs_root = unittest.skipUnless(os.geteuid() == 0, "the kernel's programs need root")


def in_the_kernel(native):
    """The same tests again, for the engines xdp and tc."""
    return [needs_root(type(engine.title(), (native,), {"engine": engine, "__module__": native.__module__})) for engine in ("xdp", "tc")]


def run(*words, expect=0, binary=BINARY, **options):
    done = subprocess.run([*EMULATOR, binary, *map(str, words)], capture_output=True, text=True,
                          errors="replace", timeout=8 * PATIENCE, **options)
    assert done.returncode == expect, f"{words}: exit status {done.returncode}\n{done.stderr}"
    return done


def json_lines(*words, **options):
    return [json.loads(line) for line in run(*words, "--json", **options).stdout.splitlines()]


def decoded(*words):
    """The events of `decode`, without its summary."""
    return json_lines("decode", *words)[:-1]


def eventually(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {PATIENCE} s for {what}"
        time.sleep(0.02)
    return result


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def unmount(folder):
    if os.path.ismount(folder):
        subprocess.run(["umount", "--lazy", folder], check=True)


def mount(test, kind, folder, options="rw"):
    """On a new folder, until the test ends."""
    folder.mkdir(parents=True)
    subprocess.run(["mount", "-t", kind, "-o", options, kind, folder], check=True)
    test.addCleanup(unmount, folder)


class FolderTest(unittest.TestCase):
    """Each test gets an empty folder."""

    def setUp(self):
        self.folder = Path(tempfile.mkdtemp(prefix="dataoff-"))
        self.addCleanup(shutil.rmtree, self.folder)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path


class UnixHttp(http.client.HTTPConnection):
    def __init__(self, path):
        super().__init__("localhost")
        self.socket_path = str(path)

    def connect(self):
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(PATIENCE)
        self.sock.connect(self.socket_path)

    def send(self, data):
        """A daemon that refuses a body stops reading it, and its answer says why."""
        with contextlib.suppress(BrokenPipeError):
            super().send(data)


def events_of(stream):
    """Without its heartbeats, which would keep a test waiting for ever."""
    deadline = time.monotonic() + PATIENCE
    for event in map(json.loads, stream):
        if event["event"] == "heartbeat":
            assert time.monotonic() < deadline, f"waited {PATIENCE} s for an event"
        else:
            yield event
            deadline = time.monotonic() + PATIENCE


def gets_ready(process):
    with process.stdout as output:
        return bool(select.select([output], [], [], 4 * PATIENCE)[0]) and b"ready" in output.readline()


class Daemon:
    """One instance, in a namespace. It can be stopped and started again, and ends with the test."""

    def __init__(self, host, folder, binary=BINARY):
        self.host, self.folder, self.binary = host, folder, binary
        self.dir = folder / "instance"
        self.policy = folder / "policy.yaml"
        self.socket = self.dir / "dataoff.sock"
        self.process = None
        host.test.addCleanup(self.close)  # a start that fails may leave its bpffs too

    def launch(self, *options, under=()):
        with open(self.folder / "daemon.log", "a") as log:
            process = self.host.start(*under, self.binary, "run", "-c", self.policy, "--dir", self.dir,
                                      *options, stdout=subprocess.PIPE, stderr=log)
        # Before the host kills it: the sanitizers look for leaks only at a clean exit.
        self.host.test.addCleanup(self.close)
        return process

    def start(self, *options, **how):
        self.process = self.launch(*options, **how)
        assert gets_ready(self.process), f"the daemon did not start:\n{self.log()}"

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            code, self.process = self.process.wait(PATIENCE), None
            assert code == 0 or (how == signal.SIGKILL and code != SANITIZER_EXIT), f"exit status {code}\n{self.log()}"

    def close(self):
        try:
            self.stop()
        finally:
            unmount(self.dir / "bpf")

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def forget_boot(self):
        """The kernel loses the gate and the pins, and the stored state is that of an earlier boot."""
        self.stop(signal.SIGKILL)
        self("detach")
        path = self.dir / "state.json"
        path.write_text(json.dumps({**json.loads(path.read_text()), "boot": "an earlier one"}))

    def use_small_disk(self, test, size):
        mount(test, "tmpfs", self.dir, f"size={size}")

    def fill_disk(self):
        """Returns the file that takes the room."""
        with open(self.dir / "filler", "ab") as filler:
            filler.write(bytes(shutil.disk_usage(self.dir).free))
        return self.dir / "filler"

    def log(self):
        return (self.folder / "daemon.log").read_text()

    def __call__(self, *words, expect=0):
        with self.host.entered():
            return run(*words, "--dir", self.dir, expect=expect, binary=self.binary)

    def request(self, method, path, body=None):
        connection = UnixHttp(self.socket)
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def api(self, method, path, body=None):
        code, text = self.request(method, path, body)
        assert code == 200, text
        return json.loads(text)

    def follow(self):
        """The answer to GET /v1/events, which stays open."""
        connection = UnixHttp(self.socket)
        self.host.test.addCleanup(connection.close)
        connection.request("GET", "/v1/events")
        return connection.getresponse()

    def status(self):
        return self.api("GET", "/v1/status")

    def interface(self, name):
        found = [item for item in self.status()["interfaces"] if item["name"] == name]
        return found[0] if found else {"hook": "absent"}

    def warnings(self):
        return "\n".join(self.status()["warnings"])

    def count(self, *path):
        """A counter's packets, such as count("reasons", "link")."""
        value = self.status()["counters"]
        for key in path:
            value = value[key]
        return value["packets"]

    def edit_comment(self):
        """So that the next reload makes new tables and programs, as it does not for the same file."""
        self.policy.write_text(self.policy.read_text() + "\n# edited\n")

    def reload(self, policy, *options, expect=0):
        self.policy.write_text(policy)
        return self("reload", *options, expect=expect)
