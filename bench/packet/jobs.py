"""Has runner.c time programs, and holds the counts of every run against the reference model's."""
import json
import os
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple, Optional, Sequence

from measure import QUICK, output
from packet import release
from packet.policies import Reference
from packet.population import Population, as_lines
from packet.traffic import Work
from results import Row, Spread
from support.product import BUILD

ROUNDS = int(os.environ.get("BENCH_ROUNDS", 1 if QUICK else 9))
PLAIN, FULL_FILTER, LEAN_FILTER, EARLY = "Plain", "xdp-filter", "xdp-filter, lean", "Early drop"
LISTENER = "TC, listener"
MATCH_DESTINATION = 2  # xdp-filter's flag


class Timing(NamedTuple):
    ratio: Spread  # to the empty program
    added_ns: float
    empty_ns: float
    release: Optional[Spread] = None  # its ratio in the same rounds
    share: Optional[Spread] = None  # of what the release adds, in percent


class Outcome(NamedTuple):
    timings: list[dict[str, Timing]]  # for each work, by subject
    instructions: dict[str, int]
    table_bytes: int


def baselines(reference: Reference, names: set[str], sessions: Sequence[Population]) -> list[dict[str, Any]]:
    found = []
    if PLAIN in names:
        subscribers = b"".join(group.address(at) + struct.pack("=I", group.is_off(at)) for group in sessions for at in range(group.size))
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
        work = Work(work.frames, [("pass" if address in known else "drop", "") for address in work.destinations])
    by_verdict = subject in (PLAIN, FULL_FILTER, LEAN_FILTER) or subject.startswith(release.NAME)
    wanted = work.counts(lambda verdict: None if EARLY in subject and verdict[0] == "pass" else verdict[0 if by_verdict else 1])
    wanted = {key: count * ROUNDS for key, count in wanted.items() if key}
    counted = {key: count for key, count in result["counts"].items() if count}
    if (counted, result["last_passes"]) != (wanted, work.verdicts[-1][0] == "pass"):
        raise SystemExit(f"{subject} counted {counted} and gave {result['last_passes']} last; the model says {wanted}, {work.verdicts[-1]}")


def ratios(rounds: list[list[float]]) -> list[float]:
    return [2 * own / (before + after) for before, own, after in rounds]


def timing_of(result: dict[str, Any], released: Optional[dict[str, Any]]) -> Timing:
    rounds = result["rounds"]
    timing = Timing(Spread.of(ratios(rounds)), Spread.of([own - (before + after) / 2 for before, own, after in rounds]).median,
                    Spread.of([before for before, _, _ in rounds]).median)
    if not released:
        return timing
    # A round in which the release seems to add nothing is noise, and gives no share.
    shares = [100 * (own - 1) / (theirs - 1) for own, theirs in zip(ratios(rounds), ratios(released["rounds"])) if theirs > 1]
    return timing._replace(release=Spread.of(ratios(released["rounds"])), share=Spread.of(shares) if shares else None)


def cells(timings: dict[str, Timing]) -> Row:
    return {subject: timing.ratio for subject, timing in timings.items()}


def beside_release(name: str, timing: Timing, target: Optional[float] = None, share: Optional[int] = None) -> Row:
    missed = [what for what, limit, spread in (("the ratio", target, timing.ratio), ("the share", share, timing.share))
              if limit and spread and spread.median > limit]
    return {"Work": name, "Added, ns": timing.added_ns, "Ratio": timing.ratio, "Target": target, release.NAME: timing.release,
            "Share, %": timing.share, "Target, %": share, "Missed": " and ".join(missed)}


def compared(name: str, timings: dict[str, Timing], *targets: Any) -> list[Row]:
    return [beside_release(name, timings["XDP"], *targets), beside_release(f"{name}, at TC", timings["TC"])]


def submit(reference: Reference, works: Sequence[tuple[Work, Sequence[str]]], calls: int = 0, sessions: Sequence[Population] = (),
           every_variant: bool = False, watches: bool = False, interpret: bool = False, loaded: Sequence[release.Loaded] = ()) -> dict[str, Any]:
    """Each work comes with the subjects that get it."""
    with tempfile.TemporaryDirectory() as folder:
        def stored(content: bytes) -> str:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(content)
            return file.name if content else ""

        job = {"policy": stored(reference.text.encode()), "calls": calls, "sessions": stored(as_lines(sessions)), "every_variant": every_variant,
               "watches": watches, "interpret": interpret, "rounds": 1 if interpret else ROUNDS, "loaded": [program._asdict() for program in loaded],
               "baselines": [{**baseline, "fills": {name: stored(content) for name, content in baseline["fills"].items()}}
                             for baseline in baselines(reference, {name for _, names in works for name in names}, sessions)],
               "works": [{"frames": stored(b"".join(work.frames)), "length": len(work.frames[0]), "ip_at": work.ip_at, "laps": work.laps,
                          "inactive": work.inactive, "results": {name: {"counts": {}, "rounds": []} for name in names}} for work, names in works]}
        return json.loads(subprocess.run([BUILD / "bench/packet/runner"], input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True).stdout)


def run(reference: Reference, works: Sequence[tuple[Work, Sequence[str]]], **setting: Any) -> Outcome:
    """A subject that the release has too is followed by that in each round. Subjects at one hook share runs of the empty program."""
    states = {work.inactive for work, _ in works if work.beside_release}
    with release.programs(reference.policy_file, states, setting.get("calls", 0), setting.get("sessions", ())) as loaded:
        known = {program.name for program in loaded}
        paired = [(work, [own for name in sorted(names, key=lambda name: name.startswith("TC")) for own in (name, release.twin(name, work.inactive))
                          if own == name or work.beside_release and own in known]) for work, names in works]
        done = submit(reference, paired, loaded=loaded, **setting)
    timings = []
    for (work, names), timed in zip(works, done["works"]):
        for subject, result in timed["results"].items():
            check(reference, work, subject, result)
        timings.append({name: timing_of(timed["results"][name], timed["results"].get(release.twin(name, work.inactive))) for name in names})
    return Outcome(timings, done["instructions"], done["table_bytes"])
