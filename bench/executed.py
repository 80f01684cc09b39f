"""Counts the instructions that common packets execute, and holds their mean to a budget. It times nothing.

executed.py [WORD...] counts only the rows whose name has one of the words. Each row's instructions are listed in
executed/, beside results.json.
"""
import re
import sys
from collections import Counter
from statistics import mean
from typing import Any, Callable, Iterator, NamedTuple

import measure  # noqa: F401 (it puts the tests' builders on the path)
from packet import jobs
from packet.policies import Reference, addresses_only, fifty_flows, many_prefixes, on_a_upf
from packet.population import Population, kinds, pools_of_kinds
from packet.traffic import Work, downlink, in_tunnel, media, replies, ungated, varied, with_data_on
from results import PATH, Row, publish

PACKETS, SESSIONS = 1000, 1000  # a session's look-up is the same however many there are
HOOKS = ("XDP", "TC")
CALLS = 10_000

# At XDP, and at TC; or at the only hook that the row has.
BUDGETS = {
    "Data on, addresses only": (51, 50),
    "Data on, whole policy, IPv4": (59, 58),
    "Data on, whole policy, IPv6": (72, 69),
    "50 flows, IPv4": (118, 131),
    "50 flows, IPv6": (144, 151),
    "Early drop, IPv4": (133,),
    "Early drop, IPv6": (154,),
    "Through a pinhole, IPv4": (181, 193),
    "Through a pinhole, IPv6": (224, 235),
    "100,000 prefixes, IPv4": (171, 184),
    "100,000 prefixes, IPv6": (210, 218),
    "Sessions, 1% off": (82, 78),
    "Sessions, all off": (146, 158),
    "Sessions in GTP-U, 1% off": (132, 134),
    "Sessions in GTP-U, all off": (196, 212),
    "Sessions, IPv6, at home": (172, 184),
    "Sessions, IPv4, roaming": (159, 172),
    "Sessions, IPv4, in 16 more pools": (244, 258),
    "Sessions, uplink in GTP-U": (196,),
    "Sessions, uplink with no gate": (44,),
    "Sessions, uplink while others are unsure": (92,),
    "The downlink, IPv4": (40,),
    "The downlink, IPv6": (58,),
}


class Case(NamedTuple):
    name: str
    work: Work
    subjects: tuple[str, ...] = HOOKS


Group = tuple[Reference, list[Case], dict[str, Any]]  # the cases that share a policy, and the job's settings


def groups(wanted: Callable[[str], bool]) -> Iterator[Group]:
    gate = Reference(addresses_only(fifty_flows()))
    yield gate, [Case("Data on, addresses only", with_data_on(varied(gate, 4, PACKETS)))], {}

    gate = Reference(fifty_flows())
    works = {version: varied(gate, version, PACKETS) for version in (4, 6)}
    yield gate, [
        *(Case(f"Data on, whole policy, IPv{version}", with_data_on(work)) for version, work in works.items()),
        *(Case(f"50 flows, IPv{version}", work) for version, work in works.items()),
        *(Case(f"Early drop, IPv{version}", work, (jobs.EARLY,)) for version, work in works.items()),
        *(Case(f"The downlink, IPv{version}", ungated(work), (jobs.LISTENER,)) for version, work in works.items()),
        *(Case(f"Through a pinhole, IPv{version}", media(version, CALLS, PACKETS)) for version in works)], \
        {"calls": CALLS}

    if any(wanted(name) for name in BUDGETS if "prefixes" in name):
        gate = Reference(many_prefixes(100_000))
        yield gate, [Case(f"100,000 prefixes, IPv{version}", varied(gate, version, PACKETS)) for version in (4, 6)], {}

    gate = Reference(on_a_upf(fifty_flows()))
    for share, one_in in ("1%", 100), ("all", 1):
        work = downlink(gate, Population(SESSIONS, one_in), PACKETS)
        yield gate, [Case(f"Sessions, {share} off", work),
                     Case(f"Sessions in GTP-U, {share} off", in_tunnel(work), ("XDP, GTP-U", "TC, GTP-U"))], \
            {"sessions": [Population(SESSIONS, one_in)]}

    gate = Reference({**on_a_upf(fifty_flows()), "pools": pools_of_kinds(), "gate": "both"})
    populations = kinds(SESSIONS)
    downlinks = {name: downlink(gate, population, PACKETS) for name, population in populations.items()}
    home = downlinks.pop("IPv4, at home")
    yield gate, [*(Case(f"Sessions, {name}", work) for name, work in downlinks.items()),
                 Case("Sessions, uplink in GTP-U", in_tunnel(replies(home)), ("XDP, uplink in GTP-U",)),
                 Case("Sessions, uplink with no gate", ungated(home), (jobs.LISTENER,))], \
        {"sessions": list(populations.values())}
    yield gate, [Case("Sessions, uplink while others are unsure", ungated(home), (jobs.LISTENER,))], \
        {"sessions": list(populations.values()), "watches": True}


def write_listing(name: str, result: dict[str, Any]) -> None:
    lines = [f"{name}: runs a packet, the instruction's number, and its text"]
    for number, runs, text, source in result["listing"]:
        lines += [f"{'':14}; {source}"] * bool(source) + [f"{runs / len(result['rounds']):5.2f} {number:6}: {text}"]
    path = PATH.parent / "executed" / f"{re.sub('[^a-z0-9]+', '-', name.lower())}.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


def check_counts(case: Case, subject: str, result: dict[str, Any]) -> None:
    wanted = Counter(reason for verdict, reason in case.work.verdicts
                     if reason and (subject, verdict) != (jobs.EARLY, "pass"))
    if +Counter(result["counts"]) != wanted:
        raise SystemExit(f"{case.name}: {subject} counted {result['counts']}; the model says {dict(wanted)}")


def main(words: list[str]) -> None:
    def wanted(name: str) -> bool:
        return not words or any(word.lower() in name.lower() for word in words)

    rows: list[Row] = []
    over = []
    for gate, every_case, settings in groups(wanted):
        if not (cases := [case for case in every_case if wanted(case.name)]):
            continue
        done = jobs.submit(gate, [(case.work, case.subjects) for case in cases], interpret=True, **settings)
        for case, counted in zip(cases, done["works"]):
            row: Row = {"Work": case.name}
            for subject, budget in zip(case.subjects, BUDGETS[case.name], strict=True):
                hook = "TC" if subject.startswith("TC") else "XDP"
                result = counted["results"][subject]
                check_counts(case, subject, result)
                write_listing(f"{case.name}, {hook}", result)
                instructions, calls = zip(*result["rounds"])
                row |= {hook: round(mean(instructions)), f"{hook}, most": max(instructions),
                        f"{hook}, helpers": float(mean(calls)), f"{hook}, budget": budget}
                over += [f"{case.name}, at {hook}"] * (round(mean(instructions)) > budget)
            rows.append(row)
    publish("executed", "Instructions that a packet executes: the mean, and the most", rows)
    print(f"Each row's instructions are listed in {PATH.parent}/executed.")
    if over:
        raise SystemExit(f"over budget: {'; '.join(over)}")


if __name__ == "__main__":
    main(sys.argv[1:])
