"""What it costs that a gateway's daemon looks at dropped packets, and whether a flood of them delays a switch."""
import json
import re
import time

from measure import QUICK, output, run_lab
from results import Row, Spread, publish
from support.addresses import DEVICE, DM, WEB
from support.lab import LabTest, policy
from support.packets import UDP, ethernet, ip, udp
from support.product import BUILD, OPTIMISED

ROUNDS, REPEAT, SWITCHES = (1, 100_000, 5) if QUICK else (11, 20_000_000, 200)
CREDIT = 15_000  # of packets, which is less than one round's


class Drops(LabTest):
    binary = OPTIMISED

    def words(self, program: tuple[object, ...], remote: str, repeat: int) -> list[object]:
        frame = self.write(remote, ethernet(ip(DEVICE, remote, UDP, udp(9, 443, bytes(32)))))
        return ["bpftool", "-j", "prog", "run", *program, "data_in", frame, "repeat", repeat]

    def nanoseconds(self, program: tuple[object, ...], remote: str, repeat: int = REPEAT) -> int:
        return max(1, int(json.loads(output(*self.words(program, remote, repeat)))["duration"]))

    def ratios(self, gate: tuple[object, ...], remote: str, repeat: int = REPEAT) -> Spread:
        empty, found = ("pinned", self.daemon.dir / "bpf/empty/empty_xdp"), []
        for _ in range(ROUNDS):
            time.sleep(0.15)  # the credit is back, if the daemon runs
            found.append(self.nanoseconds(gate, remote, repeat) / self.nanoseconds(empty, remote))
        return Spread.of(found)

    def switches(self) -> Spread:
        times = []
        for _ in range(SWITCHES):
            time.sleep(0.005)
            start = time.perf_counter()
            self.daemon.api("PUT", "/v1/status", {"status": "active"})
            times.append((time.perf_counter() - start) * 1000)
        return Spread.of(times)

    def runTest(self) -> None:
        self.start(policy("{name: lan0, uplink: ingress}"))
        output("bpftool", "prog", "loadall", BUILD / "bench/empty.bpf.o", self.daemon.dir / "bpf/empty")
        gate = ("id", re.findall(r"prog/xdp id (\d+)", self.gateway.run("ip", "link", "show", "lan0"))[0])
        rows: list[Row] = []
        for work, remote, repeat in ("Passed", DM, REPEAT), ("A flood", WEB, REPEAT), ("Each drop is looked at", WEB,
                                                                                       CREDIT):
            row: Row = {"Work": work, "With the daemon": self.ratios(gate, remote, repeat)}
            with self.daemon.paused():
                self.nanoseconds(gate, WEB)
                rows.append({**row, "With no credit": self.ratios(gate, remote, repeat)})
        publish("drops", "Looking at drops, as multiples of the empty program", rows)

        rows = [{"While": "Nothing is dropped", "A switch, ms": self.switches()}]
        flood = self.gateway.start(*self.words(gate, WEB, 2_000_000_000))
        rows.append({"While": "One core drops all that it can", "A switch, ms": self.switches()})
        assert flood.poll() is None, "the flood ended early"
        publish("drops-switch", "A switch by the API, with its write to the disk", rows)


run_lab(Drops())
