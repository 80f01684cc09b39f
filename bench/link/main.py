"""The same flows in dataoff and its peers, on veth links. bench/link/run starts it."""
import shutil
import signal
import sys
from typing import Sequence

import flood
import rates
import results
import whole
from filters import PINS, Filter, every_filter
from network import CORES, Network
from support.hosts import Host
from support.product import EMULATED, FolderTest
from traffic import EDGES

PARTS = {"whole": whole.measure, "rates": rates.measure, "flood": flood.measure}  # in order: the flood changes the links


def publish_timing(name: str, title: str, rows: Sequence[results.Row]) -> None:
    if EMULATED:
        print(f"Counted rightly, but an emulator's times mean nothing: {name}\n")
    else:
        results.publish(name, title, rows)


def usable_filters(scratch: Host, filters: Sequence[Filter]) -> tuple[list[Filter], list[results.Row]]:
    lacking = {subject: subject.lacks(scratch) for subject in filters}
    return ([subject for subject, lack in lacking.items() if not lack],
            [{"Filter": subject.name, "Skipped": lack} for subject, lack in lacking.items() if lack])


def run(owner: FolderTest, parts: Sequence[str], wanted: Sequence[Filter], counts_table: str) -> None:
    filters, skipped = usable_filters(Host(owner), wanted)
    owner.addCleanup(shutil.rmtree, PINS, ignore_errors=True)
    network = Network(owner, filters)
    network.send_checked(EDGES, 1, CORES[:1], 1)
    edges = {subject: sum(subject.passes(packet) != packet.is_exempt() for packet in EDGES) for subject in filters}
    for name, measure in PARTS.items():
        if name in parts:
            measure(network, publish_timing)
    results.publish(counts_table, "Packets of the whole run, held against the sink's counts and each filter's own", [
        *({"Filter": subject.name, "Sent": totals["sent"], "Passed": totals["passed"], "Dropped": totals["sent"] - totals["passed"],
           f"Misjudged of {len(EDGES)} at the flows' edges": edges[subject]} for subject, totals in network.totals.items()), *skipped])


def main(parts: Sequence[str]) -> int:
    for name in set(parts) - set(PARTS):
        print(f'unknown part "{name}" (there are {", ".join(PARTS)})', file=sys.stderr)
        return 2
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    for own_parts, filters, counts_table in (["whole"], whole.FILTERS, "link-whole-counts"), (["rates", "flood"], every_filter(), "link-counts"):
        if not (chosen := [name for name in own_parts if name in (parts or PARTS)]):
            continue
        owner = FolderTest()
        owner.setUp()
        try:
            run(owner, chosen, filters, counts_table)
        except AssertionError as failure:
            print(failure, file=sys.stderr)
            return 1
        finally:
            owner.doCleanups()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
