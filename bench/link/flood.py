"""Loss and delay of exempt packets that share a receive ring with a flood."""
import contextlib
import os
import random
import socket
import struct
from pathlib import Path
from statistics import median
from typing import Callable, NamedTuple, Sequence

import noise
import traffic
from filters import INLET, Dataoff, Empty, Filter
from measure import QUICK
from network import CORES, NICENESS, Network
from results import Row, Spread
from support.hosts import SO_RCVBUFFORCE
from support.product import eventually
from traffic import FORBIDDEN, PROBE, TAIL, Kind

ROUNDS, STEPS, TRIALS, PROBES = (1, 1, 1, 20) if QUICK else (21, 4, 3, 200)
HEADROOM = 0.9
SO_TIMESTAMPNS, TIMESPEC = 35, struct.Struct("ll")


class Round(NamedTuple):
    mpps: float
    delays: list[float]  # in µs, of the probes that arrived


def receive_threads() -> list[int]:
    found = []
    for path in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if path.read_text().startswith(f"napi/{INLET}-"):
                found.append(int(path.parent.name))
    return found


def move_gateways(network: Network, subjects: Sequence[Filter]) -> bool:
    """Gives each a ring and a thread on another core, as a card would. Else no queue could form."""
    for subject in subjects:
        # veth uses its ring only with GRO at one end and without TSO at the other.
        network.device.run("ethtool", "-K", network.link(subject), "tso", "off")
        subject.host.run("ethtool", "-K", INLET, "gro", "on")
        subject.host.run("ip", "netns", "exec", subject.host.name, "tee", f"/sys/class/net/{INLET}/threaded", stdin="1")
    threads = receive_threads()
    for thread in threads:
        os.sched_setaffinity(thread, CORES[:2][-1:])
        os.setpriority(os.PRIO_PROCESS, thread, NICENESS)
    return bool(threads)


def delays(receiver: socket.socket) -> list[float]:
    found = []
    with contextlib.suppress(BlockingIOError):
        while True:
            payload, [(_, _, stamp)], *_ = receiver.recvmsg(100, 100, socket.MSG_DONTWAIT)
            seconds, nanoseconds = TIMESPEC.unpack(stamp)
            found.append((seconds * 10**9 + nanoseconds - TAIL.unpack(payload[-TAIL.size:])[0]) / 1000)
    return found


def one_round(network: Network, subject: Filter, receiver: socket.socket, frames: Sequence[bytes], gap_ns: int) -> Round:
    [[burst]] = network.send(frames, PROBES * len(frames), CORES[:1], [subject], 1, gap_ns)[subject]
    assert burst.sent + burst.refused == PROBES * len(frames), f"{subject.name}: the flood ran out of time"

    def ring_is_empty() -> bool:
        return network.arrivals()[subject].total() + (subject.dropped() or 0) == network.totals[subject]["sent"]

    eventually(ring_is_empty, f"{subject.name} to pass or count every packet that its link took")
    arrived = delays(receiver)
    assert arrived, f"{subject.name}: no probe arrived"
    return Round(1000 * (burst.sent + burst.refused) / (burst.end - burst.start), arrived)


def common_gap(network: Network, subjects: Sequence[Filter], receiver: socket.socket, frames: Sequence[bytes]) -> int:
    """In ns, of a rate that all can be sent. Waking an idle gateway slows the sender, and more so at a lower rate."""
    gap_ns = 1
    for _ in range(STEPS):
        slowest_ns = max(median(1000 / one_round(network, subject, receiver, frames, gap_ns).mpps for _ in range(TRIALS))
                         for subject in subjects)
        if slowest_ns < 1.03 * gap_ns:
            break
        gap_ns = round(slowest_ns / HEADROOM)
    return gap_ns


def equal_floods(network: Network, subjects: Sequence[Filter], receiver: socket.socket) -> dict[str, list[Round]]:
    frames = traffic.flood()
    gap_ns = common_gap(network, subjects, receiver, frames)
    before = network.arrivals()
    rounds: dict[str, list[Round]] = {subject.name: [] for subject in subjects}
    for _ in range(ROUNDS):
        for subject in random.sample(subjects, len(subjects)):
            rounds[subject.name].append(one_round(network, subject, receiver, frames, gap_ns))
    for subject in subjects:
        before[subject][Kind.PROBE] += sum(len(one.delays) for one in rounds[subject.name])
        if subject.passes(FORBIDDEN[0]):
            del before[subject][Kind.FORBIDDEN]
    network.check_counts(before)
    return rounds


def row(subject: Filter, rounds: dict[str, list[Round]]) -> Row:
    def medians(name: str) -> list[float]:
        return [median(one.delays) for one in rounds[name]]

    def losses(name: str) -> list[float]:
        return [100 - 100 * len(one.delays) / PROBES for one in rounds[name]]

    own = rounds[subject.name]
    every = sorted(delay for one in own for delay in one.delays)
    cells: Row = {"Filter": subject.name, "Flood, Mpps": median(one.mpps for one in own),
                  "Lost in all, %": sum(losses(subject.name)) / ROUNDS, "Lost in a round, %": Spread.of(losses(subject.name)),
                  "Delay, µs": Spread.of(medians(subject.name)), "99th percentile": every[len(every) * 99 // 100]}
    if not isinstance(subject, Dataoff):
        ours = Dataoff(subject.hook or "TC").name
        cells["Delay beside dataoff"] = noise.verdict(medians(subject.name), medians(ours), noise.scatter(medians(ours)))
        cells["Loss beside dataoff"] = noise.verdict(losses(subject.name), losses(ours), noise.scatter(losses(ours)), ("less", "more"))
    return cells


def measure(network: Network, publish: Callable[[str, str, Sequence[Row]], None]) -> None:
    # An empty program would drop the probes with the flood, or neither.
    subjects = [subject for subject in network.filters if not isinstance(subject, Empty)]
    if not move_gateways(network, subjects):
        print("Skipped the flood: the kernel's receive threads cannot be seen from this PID namespace.\n")
        return
    receiver = network.sink.udp(PROBE.address)
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    receiver.bind((PROBE.address, PROBE.port))

    rounds = equal_floods(network, subjects, receiver)
    where = "a core of its own" if len(CORES) > 1 else "the sender's core"
    publish("link-flood", f"Exempt packets, 1 in {len(traffic.flood())} of a flood, with the gateway on {where}: "
            f"median (quartiles) of {ROUNDS} rounds", [row(subject, rounds) for subject in subjects])
