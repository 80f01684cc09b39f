"""Has runner.c time programs, and holds the counts of every run against the reference model's."""
import json
import os
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple, Sequence

from measure import QUICK, output
from packet.policies import Reference
from packet.traffic import FIRST_SUBSCRIBER, LAPS, PACKETS, Work
from results import Spread
from support.product import BUILD

ROUNDS = int(os.environ.get("BENCH_ROUNDS", 1 if QUICK else 11))
PLAIN, FULL_FILTER, LEAN_FILTER, EARLY = "Plain", "xdp-filter", "xdp-filter, lean", "Early drop"
MATCH_DESTINATION = 2  # xdp-filter's flag


class Timing(NamedTuple):
    ratio: Spread  # to the empty program
    added_ns: float
    empty_ns: float


class Outcome(NamedTuple):
    timings: list[dict[str, Timing]]  # for each work, by subject
    instructions: dict[str, int]
    table_bytes: int


def baselines(reference: Reference, names: set[str], sessions: int, one_in: int) -> list[dict[str, Any]]:
    found = []
    if PLAIN in names:
        subscribers = b"".join((FIRST_SUBSCRIBER + at).to_bytes(4, "big") + struct.pack("=I", at % one_in == 0) for at in range(sessions))
        found.append({"name": PLAIN, "object": str(BUILD / "bench/packet/plain.bpf.o"), "program": "plain_upf" if sessions else "plain_gateway",
                      "fills": {**reference.plain_tables(), "subscribers": subscribers}})
    cpus = int(Path("/sys/devices/system/cpu/possible").read_text().strip().split("-")[-1]) + 1
    for name, program in ((FULL_FILTER, "xdpfilt_dny_all"), (LEAN_FILTER, "xdpfilt_dny_ip")):
        if name in names:
            fills = {f"filter_ipv{version}": b"".join(address + struct.pack("=Q", MATCH_DESTINATION) * cpus
                                                      for address in reference.one_address_each() if len(address) == size)
                     for version, size in ((4, 4), (6, 16))}
            found.append({"name": name, "object": f"/usr/lib/{output('gcc', '-print-multiarch').strip()}/bpf/{program}.o",
                          "program": program, "fills": fills})
    return found


def check(reference: Reference, work: Work, subject: str, result: dict[str, Any]) -> None:
    if subject in (FULL_FILTER, LEAN_FILTER):
        known = reference.one_address_each()
        work = Work(b"", [("pass" if address in known else "drop", "") for address in work.destinations])
    if subject in (PLAIN, FULL_FILTER, LEAN_FILTER):
        wanted = work.counts(lambda verdict: verdict[0])
    else:
        wanted = work.counts(lambda verdict: None if subject == EARLY and verdict[0] == "pass" else verdict[1])
    wanted = {key: count * ROUNDS for key, count in wanted.items() if key}
    counted = {key: count for key, count in result["counts"].items() if count}
    if (counted, result["last_passes"]) != (wanted, work.verdicts[-1][0] == "pass"):
        raise SystemExit(f"{subject} counted {counted} and gave {result['last_passes']} last; the model says {wanted}, {work.verdicts[-1]}")


def timing_of(rounds: list[list[float]]) -> Timing:
    return Timing(Spread.of([2 * own / (before + after) for before, own, after in rounds]),
                  Spread.of([own - (before + after) / 2 for before, own, after in rounds]).median,
                  Spread.of([before for before, _, _ in rounds]).median)


def submit(reference: Reference, works: Sequence[tuple[Work, Sequence[str]]], calls: int = 0, sessions: int = 0, one_in: int = 1,
           every_variant: bool = False, interpret: bool = False) -> dict[str, Any]:
    """Each work comes with the subjects that get it."""
    with tempfile.TemporaryDirectory() as folder:
        def stored(content: bytes) -> str:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(content)
            return file.name if content else ""

        job = {"policy": stored(reference.text.encode()), "calls": calls, "sessions": sessions, "one_in": one_in, "every_variant": every_variant,
               "interpret": interpret, "rounds": 1 if interpret else ROUNDS, "repeat": LAPS * PACKETS, "empty": str(BUILD / "bench/empty.bpf.o"), "front": str(BUILD / "bench/packet/feed.bpf.o"),
               "baselines": [{**baseline, "fills": {name: stored(content) for name, content in baseline["fills"].items()}}
                             for baseline in baselines(reference, {name for _, names in works for name in names}, sessions, one_in)],
               "works": [{"frame": work.frame.hex(), "feed": stored(work.feed), "ip_at": work.ip_at, "ipv6": work.ipv6, "inactive": work.inactive,
                          "frames": stored(b"".join(work.frames) * interpret), "length": len(work.frame),
                          "results": {name: {"counts": {}, "rounds": []} for name in names}} for work, names in works]}
        return json.loads(subprocess.run([BUILD / "bench/packet/runner"], input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True).stdout)


def run(reference: Reference, works: Sequence[tuple[Work, Sequence[str]]], **setting: Any) -> Outcome:
    done = submit(reference, works, **setting)
    for (work, _), timed in zip(works, done["works"]):
        for subject, result in timed["results"].items():
            check(reference, work, subject, result)
    return Outcome([{subject: timing_of(result["rounds"]) for subject, result in timed["results"].items()} for timed in done["works"]],
                   done["instructions"], done["table_bytes"])
