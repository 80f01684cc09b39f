"""How long urgent work takes while the daemon has a slow job, measured at the packet."""
import collections
import concurrent.futures
import gc
import itertools
import json
import statistics
import time
import unittest
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Callable, Iterator, NamedTuple, Optional

from measure import QUICK, run_lab
from results import Row, publish
from support import largest, nodes
from support.addresses import DEVICE, LAN_HOST
from support.holds import Hold, Request
from support.hosts import veth
from support.nas import ACTIVE
from support.packets import UDP, ip, udp
from support.product import OPTIMISED, PATIENCE, FolderTest, eventually

SESSIONS, FLOWS, ROUTES = (2000, 200, 200) if QUICK else (1_000_000, 300_000, 90_000)
SECONDS = 0.05 if QUICK else 2.0  # of idling, of a stalled disk, and of changing routes
ATTACHES_A_SECOND, ATTACHES_AHEAD = 2000, 1000 if QUICK else 30_000
LANS = 4
POLL, PAUSE = 0.0002, 0.01  # between two packets, and between two probes
GRACE = 5  # what has had no effect so long after the job's end is lost
WORK = {"switch": "A switch", "emergency_call": "An emergency call's audio", "new_interface": "A new interface"}
SMF, PAGE = "open5gs: http://127.0.0.1:9090", 10_000
IDLE, RESYNCHRONISED = "Idle", "resynchronised with Open5GS:"

# A job returns its own time, if that is not the time of the call.
Job = Callable[[], Optional[float]]
# Each with its name and a key of WORK. A job runs anew for each kind of work, as a switch would spoil the others.
Jobs = Iterator[tuple[str, str, Job]]


class Result(NamedTuple):
    seconds: float
    delays: list[float]
    sent: int
    lost: int


class Prober(ABC):
    """Gives a node one kind of urgent work again and again, until a job ends."""

    def __init__(self, node: nodes.Gateway | nodes.Upf) -> None:
        self.node = node
        self.ended: Optional[float] = None
        self.sent = self.lost = 0
        node.start()
        node.signal(*nodes.attach(0, ACTIVE, DEVICE))
        eventually(lambda: not node.is_on(), "the device to attach")

    @abstractmethod
    def jobs(self) -> Jobs:
        """What it does between two of them is not measured."""

    @abstractmethod
    def write(self) -> tuple[str, str, object]:
        """A request that has to be stored, and changes nothing for the probes."""

    @abstractmethod
    def other_losses(self) -> int:
        """Of signalling during the last job, beside the probes that had no effect."""

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def delay(self, start: float, is_in_force: Callable[[], bool]) -> float:
        while not is_in_force():
            if self.ended and time.perf_counter() > self.ended + GRACE:
                self.lost += 1
                break
            self.wait(POLL)
        return time.perf_counter() - start

    def switch(self) -> float:
        was_on, start = self.node.is_on(), time.perf_counter()
        self.node.switch(was_on)
        self.sent += 1
        return self.delay(start, lambda: self.node.is_on() != was_on)

    def emergency_call(self) -> float:
        set_up, audio, hang_up = self.node.emergency_call()
        assert not self.node.passes(audio), "the audio needed no pinhole"
        start = time.perf_counter()
        for message in set_up:
            self.node.carry(*message)
        self.sent += 1
        seconds = self.delay(start, lambda: self.node.passes(audio))
        for message in hang_up:
            self.node.carry(*message)
        return seconds

    def new_interface(self) -> float:
        with self.node.new_interface() as name:
            seconds = self.delay(time.perf_counter(), lambda: not self.node.is_on(interface=name))
        assert not self.lost, "a new interface was never gated"
        return seconds

    def prepare(self) -> None:
        """Mobile data is off, by signalling, which could not undo a user's word."""
        self.node.daemon.api(*self.node.change("inactive"))
        self.node.switch(True)
        eventually(lambda: not self.node.is_on(), "mobile data to be off")

    def run(self, job: Job) -> float:
        start = time.perf_counter()
        try:
            return job() or time.perf_counter() - start
        finally:
            self.ended = time.perf_counter()

    def measure(self, work: str, job: Job) -> Result:
        self.prepare()
        self.ended, self.sent, self.lost = None, 0, 0
        delays: list[float] = []
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            running = pool.submit(self.run, job)
            while not (delays and self.ended):
                delays.append(getattr(self, work)())
                self.wait(PAUSE)
        self.lost += self.other_losses()
        return Result(running.result(), delays, self.sent, self.lost)

    def idle(self) -> None:
        time.sleep(SECONDS)

    def command(self, *words: object) -> None:
        self.node.daemon(*words)

    def reload(self) -> None:
        self.node.daemon.edit_comment()
        self.command("reload")

    def stall_disk(self) -> None:
        with Hold(self.node.daemon, "disk") as disk:
            request = Request(self.node.daemon, *self.write())
            disk.wait()
            time.sleep(SECONDS)
        request.answer()


class OnGateway(Prober):
    def __init__(self, lab: unittest.TestCase, folder: Path) -> None:
        super().__init__(nodes.Gateway(lab, folder, OPTIMISED))
        self.missed, self.networks = 0, itertools.cycle(["208-93", "001-01"])
        self.targets = (f"203.0.113.{number}" for number in itertools.count(100))

    def write(self) -> tuple[str, str, object]:
        return "PUT", "/v1/status", {"serving": next(self.networks)}

    def other_losses(self) -> int:
        before, self.missed = self.missed, self.node.daemon.status()["missed"]
        return self.missed - before

    def add_routes(self) -> None:
        """And LANs with early drop, which has to read them."""
        for number in range(LANS):
            veth(self.node.peer, f"home{number}", self.node.host, f"lan{number}")
        self.node.host.ip(*(f"route add 10.{128 + (n >> 16)}.{n >> 8 & 255}.{n & 255} dev ctl0" for n in range(ROUTES)))
        self.time_of_a_dump()

    def time_of_a_dump(self) -> float:
        """From a new route until early drop follows it."""
        target, daemon = next(self.targets), self.node.daemon
        packet, before = ip(LAN_HOST, target, UDP, udp(9, 9, bytes(18))), daemon.count("dropped_early")
        self.node.host.ip(f"route add {target} dev gated0")
        start = time.perf_counter()
        while daemon.count("dropped_early") == before:
            assert time.perf_counter() < start + PATIENCE, "early drop did not follow the route"
            time.sleep(PAUSE)
            self.node.receive(packet, f"home{LANS - 1}", to=b"\2\0\0\0\0\1")
        return time.perf_counter() - start

    def change_routes(self, seconds_of_a_dump: float) -> float:
        end = time.perf_counter() + SECONDS
        while time.perf_counter() < end:
            self.node.host.ip("route add 10.127.0.0/24 dev ctl0", "route del 10.127.0.0/24")
            time.sleep(seconds_of_a_dump)
        return seconds_of_a_dump

    def jobs(self) -> Jobs:
        yield from ((IDLE, work, self.idle) for work in WORK)
        yield from (("A disk that stalls", work, self.stall_disk) for work in WORK)
        flows = "".join(f"\n  - {{remote: '{remote(n)}', proto: udp, ports: {1000 + n % 10}}}"
                        for n in range(FLOWS // 2) for remote in (largest.ipv4, largest.ipv6))
        self.node.daemon.policy.write_text(self.node.policy(exempt="device-management", flows=flows))
        yield from ((f"Reload of {FLOWS:,} flows", work, self.reload) for work in WORK)
        self.node.daemon.reload(self.node.policy())
        self.prepare()
        self.add_routes()
        seconds = statistics.median(self.time_of_a_dump() for _ in range(3))
        yield from ((f"Dump of {ROUTES:,} routes", work, lambda: self.change_routes(seconds)) for work in WORK)


class OnUpf(Prober):
    """Devices attach with mobile data off for as long as it probes."""

    def __init__(self, lab: unittest.TestCase, folder: Path) -> None:
        super().__init__(nodes.Upf(lab, folder, OPTIMISED))
        self.lines = folder / "sessions"
        self.lines.write_text(nodes.session_lines(range(1, SESSIONS + 1), "active"))
        self.numbers = itertools.count(SESSIONS + 1)
        self.ahead: collections.deque[tuple[int, list[bytes]]] = collections.deque()
        self.attached: list[int] = []
        self.start = 0.0
        self.smf = self.node.host.socket()
        self.smf.bind(("127.0.0.1", 9090))
        self.smf.listen()
        self.smf.settimeout(PATIENCE)

    def write(self) -> tuple[str, str, object]:
        return "PUT", "/v1/sessions/other", {"status": "active", "ipv4": f"10.45.0.{3 + next(self.node.serial) % 250}"}

    def build_attaches(self, count: int) -> None:
        self.ahead.extend((n, nodes.attach(n)) for n in itertools.islice(self.numbers, max(0, count - len(self.ahead))))

    def prepare(self) -> None:
        super().prepare()
        self.attached, self.start = [], time.perf_counter()

    def wait(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (now := time.perf_counter()) < end:
            if len(self.attached) < (now - self.start) * ATTACHES_A_SECOND:
                self.build_attaches(1)
                number, packets = self.ahead.popleft()
                self.node.signal(*packets)
                self.attached.append(number)
                self.sent += 1
            else:
                time.sleep(min(end - now, 1 / ATTACHES_A_SECOND))

    def other_losses(self) -> int:
        """An attach is lost if its device still gets what is not exempt."""
        unheard, end = self.attached, time.perf_counter() + GRACE
        while unheard and time.perf_counter() < end:
            unheard = [number for number in unheard if self.node.is_on(nodes.address(number))]
        self.build_attaches(ATTACHES_AHEAD)
        return len(unheard)

    def list_sessions(self, numbers: range) -> None:
        """Answers one reading of the SMF's list, which has DEVICE and other subscribers at these addresses."""
        before, page, has_end = self.node.daemon.log().count(RESYNCHRONISED), -1, False
        while page or not has_end:
            with self.smf.accept()[0] as client:
                page = int(client.recv(4096).split(b"page=")[1].split(b"&")[0])
                own = [(f"00199{number:010}", nodes.address(number)) for number in numbers[page * PAGE:][:PAGE]]
                items = [{"supi": f"imsi-{imsi}", "pdu": [{"psi": 5, "dnn": "internet", "ipv4": address}]}
                         for imsi, address in own + [(nodes.imsi(0), DEVICE)]]
                more: dict[str, object] = {"next": "more"} if len(numbers) > (page + 1) * PAGE else {}
                has_end |= not more
                pager: dict[str, object] = {"page": page, "page_size": PAGE + 1, "count": len(items), **more}
                text = json.dumps({"items": items, "pager": pager})
                client.sendall(f"HTTP/1.1 200 OK\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode())
        end = time.perf_counter() + 8 * PATIENCE
        while self.node.daemon.log().count(RESYNCHRONISED) == before:
            assert time.perf_counter() < end, f"no resynchronisation:\n{self.node.daemon.log()}"
            time.sleep(PAUSE)

    def jobs(self) -> Jobs:
        daemon, policy = self.node.daemon, self.node.policy
        self.build_attaches(ATTACHES_AHEAD)
        yield from ((IDLE, work, self.idle) for work in WORK)
        yield from (("A disk that stalls", work, self.stall_disk) for work in WORK)
        for work in WORK:
            yield f"Import of {SESSIONS:,} sessions", work, lambda: self.command("session", "import", self.lines)
            daemon.policy.write_text(policy())
            yield "Reload with those sessions", work, self.reload
            daemon.reload(policy(SMF))
            self.list_sessions(range(1, SESSIONS + 1))  # a list ends only what it has had
            assert daemon.api("GET", f"/v1/sessions/imsi-00199{SESSIONS:010}/5")
            daemon.reload(policy())
            daemon.reload(policy(SMF))
            yield "Resynchronisation that ends them", work, lambda: self.list_sessions(range(0))
            daemon.reload(policy())
            left = daemon.api("GET", "/v1/sessions?after=imsi-00199&limit=1")["sessions"]
            assert not any(one["id"].startswith("imsi-00199") for one in left), "sessions outlived their SMF"


def row(job: str, work: str, result: Result, idle: Result) -> Row:
    return {"Job": job, "Urgent work": WORK[work], "Job, s": result.seconds, "Probes": len(result.delays),
            "Idle, median ms": statistics.median(idle.delays) * 1000, "Idle, longest": max(idle.delays) * 1000,
            "Busy, median ms": statistics.median(result.delays) * 1000, "Busy, longest": max(result.delays) * 1000,
            "Longest, % of the job": max(result.delays) / result.seconds * 100,
            "Signalling sent": result.sent, "Lost": result.lost}


class Busy(FolderTest):
    def __init__(self, table: str, role: str, kind: Callable[[unittest.TestCase, Path], Prober]) -> None:
        super().__init__()
        self.table, self.role, self.kind = table, role, kind

    def runTest(self) -> None:
        prober = self.kind(self, self.folder)
        results: dict[str, dict[str, Result]] = collections.defaultdict(dict)
        for name, work, job in prober.jobs():
            results[name][work] = prober.measure(work, job)
        idle = results.pop(IDLE)
        assert not any(result.lost for result in idle.values()), "signalling was lost with no job"
        publish(self.table,
                f"Urgent work on {self.role} during a slow job (target: under 2% if it takes a second or more)",
                [row(name, work, results[name][work], idle[work]) for name in results for work in WORK])


gc.disable()  # a collection would stop the probes for milliseconds
run_lab(Busy("busy-gateway", "a gateway", OnGateway))
run_lab(Busy("busy-upf", "a UPF", OnUpf))
