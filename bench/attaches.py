"""A UPF follows a steady stream of attaches from its taps, and holds their sessions with the identifiers."""
import socket
import time
from typing import Callable

from measure import QUICK, resident, run_lab
from results import Row, publish
from support.core import UpfTest
from support.nas import ACTIVE
from support.packets import ethernet
from support.procedures import AMF, N4, PCF, SMF, Leg, Pdu, Sbi, ue_address
from support.product import OPTIMISED, cpu_seconds, eventually

RATE, COUNT = (1000, 1000) if QUICK else (10_000, 250_000)
BURST = 50


def on_gtpv2(imsi: str, address: str) -> list[bytes]:
    return list(Leg(imsi).attach(address, ACTIVE))


def with_pfcp(imsi: str, address: str) -> list[bytes]:
    return on_gtpv2(imsi, address) + list(N4(imsi).attach(ue_address(address)))


def on_sbi(imsi: str, address: str, links: tuple[Sbi, Sbi] = (Sbi(AMF, SMF), Sbi(SMF, PCF))) -> list[bytes]:
    return list(Pdu(imsi, *links).attach(address, ACTIVE))


class Attaches(UpfTest):
    binary = OPTIMISED

    def send(self, attaches: list[list[bytes]]) -> float:
        wire = self.internet.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        wire.bind(("control0", 0))
        start = time.monotonic()
        for first in range(0, len(attaches), BURST):
            time.sleep(max(0, start + first / RATE - time.monotonic()))
            for frames in attaches[first:first + BURST]:
                for frame in frames:
                    wire.send(frame)
        return time.monotonic() - start

    def row(self, sources: list[str], build: Callable[[str, str], list[bytes]]) -> Row:
        attaches = [[
            ethernet(frame) for frame in build(f"00101{at:010}", f"10.{64 + (at >> 16)}.{at >> 8 & 255}.{at & 255}")]
                    for at in range(COUNT)]
        taps = ", ".join(f"{{source: {source}, interface: ctl0, peers: [172.16.0.0/24]}}" for source in sources)
        self.start(f"signalling: [{taps}]", pools="10.64.0.0/14")
        process = self.daemon.process
        assert process
        memory, cpu = resident(process.pid, "RssAnon"), cpu_seconds(process)
        seconds = self.send(attaches)
        eventually(lambda: (status := self.daemon.status())["missed"] or status["sessions"]["active"] == COUNT)
        self.daemon.api("GET", "/v1/sessions?limit=1")  # it waits for the disk
        row: Row = {
            "Taps": ", ".join(sources), "Attaches a second": round(COUNT / seconds),
            "Lost": COUNT - self.daemon.status()["sessions"]["active"], "Cores": (cpu_seconds(process) - cpu) / seconds,
            "Daemon bytes a session": round((resident(process.pid, "RssAnon") - memory) / COUNT)}
        self.daemon("detach")
        self.daemon.stop()
        for path in self.daemon.dir.glob("sessions.db*"):
            path.unlink()
        return row

    def runTest(self) -> None:
        publish("attaches", f"Following {COUNT:,} attaches",
                [self.row(["gtpv2"], on_gtpv2), self.row(["gtpv2", "pfcp"], with_pfcp), self.row(["sbi"], on_sbi)])


run_lab(Attaches())
