"""The cost of a packet to a random destination, as the policy grows."""
from concurrent.futures import ProcessPoolExecutor

from measure import QUICK
from packet import jobs
from packet.jobs import FULL_FILTER, LEAN_FILTER, PLAIN
from packet.policies import Reference, many_prefixes
from packet.traffic import Work, varied
from results import Row, publish

SIZES = [1, 1000] if QUICK else [1, 100, 1000, 10_000, 100_000]
TARGETS = {4: 2.2, 6: 2.8}


def works_for(size: int) -> list[Work]:
    gate = Reference(many_prefixes(size))
    return [varied(gate, version) for version in TARGETS]


def main() -> None:
    rows: list[Row] = []
    beside: list[Row] = []
    with ProcessPoolExecutor() as pool:  # the model is slow, and all of it ends before any timing
        works = dict(zip(SIZES[::-1], pool.map(works_for, SIZES[::-1])))
    for size in SIZES:
        gate = Reference(many_prefixes(size))
        outcome = jobs.run(gate, [(work, ["XDP", "TC", PLAIN, FULL_FILTER, LEAN_FILTER]) for work in works[size]])
        rows += [{"Family": f"IPv{version}", "Prefixes": size, "Target": target if size == 100_000 else None,
                  "Tables, kB": outcome.table_bytes // 1000, **{subject: timing.ratio for subject, timing in timings.items()}}
                 for (version, target), timings in zip(TARGETS.items(), outcome.timings)]
        for (version, target), timings in zip(TARGETS.items(), outcome.timings):
            beside += jobs.compared(f"IPv{version}, {size:,} prefix{'es' * (size > 1)}", timings, *(target, 55) * (size == 100_000))
    publish("prefixes", "Random destinations, as multiples of the empty program", sorted(rows, key=lambda row: str(row["Family"])))
    publish("prefixes-targets", "The same beside the release, at XDP unless a row says otherwise", beside)


if __name__ == "__main__":
    main()
