"""The cost of a packet to a random destination, as the policy grows."""
from measure import QUICK
from packet import jobs
from packet.jobs import FULL_FILTER, LEAN_FILTER, PLAIN
from packet.policies import Reference, many_prefixes
from packet.traffic import varied
from results import Row, publish

SIZES = [1, 1000] if QUICK else [1, 100, 1000, 10_000, 100_000]
TARGETS = {4: 2.2, 6: 2.8}


def main() -> None:
    rows: list[Row] = []
    beside: list[Row] = []
    for size in SIZES:
        gate = Reference(many_prefixes(size))
        outcome = jobs.run(gate, [(varied(gate, version), ["XDP", "TC", PLAIN, FULL_FILTER, LEAN_FILTER]) for version in TARGETS])
        rows += [{"Family": f"IPv{version}", "Prefixes": size, "Target": target if size == 100_000 else None,
                  "Tables, kB": outcome.table_bytes // 1000, **{subject: timing.ratio for subject, timing in timings.items()}}
                 for (version, target), timings in zip(TARGETS.items(), outcome.timings)]
        for (version, target), timings in zip(TARGETS.items(), outcome.timings):
            beside += jobs.compared(f"IPv{version}, {size:,} prefix{'es' * (size > 1)}", timings, *(target, 55) * (size == 100_000))
    publish("prefixes", "Random destinations, as multiples of the empty program", sorted(rows, key=lambda row: str(row["Family"])))
    publish("prefixes-targets", "The same beside the release, at XDP unless a row says otherwise", beside)


if __name__ == "__main__":
    main()
