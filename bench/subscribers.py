"""The cost of a packet to a random subscriber, as a UPF's sessions grow."""
from measure import QUICK
from packet import jobs
from packet.jobs import LISTENER, PLAIN
from packet.policies import Reference, fifty_flows, on_a_upf
from packet.population import Population, kinds, pools_of_kinds
from packet.traffic import downlink, in_tunnel, replies, ungated
from results import Row, publish

SIZES = [1000] if QUICK else [1000, 100_000, 1_000_000]
TARGETS = {100: (1.3, 1.45), 1: (1.65, 1.8)}  # by one in how many has mobile data off: plain, and in GTP-U


def by_size() -> None:
    gate = Reference(on_a_upf(fifty_flows()))
    rows: list[Row] = []
    beside: list[Row] = []
    for one_in, (target, tunnel_target) in TARGETS.items():
        for size in SIZES:
            population = Population(size, one_in)
            work = downlink(gate, population)
            work.beside_release = size == SIZES[-1]
            plain, tunnelled = jobs.run(gate, [(work, ["XDP", "TC", PLAIN]), (in_tunnel(work), ["XDP, GTP-U", "TC, GTP-U"])],
                                        sessions=[population]).timings
            rows.append({"Data off": f"{100 // one_in}%", "Sessions": size, "Target": target if size == 1_000_000 else None,
                         **{subject: timing.ratio for subject, timing in {**tunnelled, **plain}.items()}})
            if size == SIZES[-1]:
                name = f"{size:,} sessions, {100 // one_in}% off"
                beside += [*jobs.compared(name, plain, target, 60), jobs.beside_release(f"{name}, in GTP-U", tunnelled["XDP, GTP-U"], tunnel_target),
                           jobs.beside_release(f"{name}, in GTP-U, at TC", tunnelled["TC, GTP-U"], None, 65)]
    publish("subscribers", "A random subscriber, as multiples of the empty program", rows)
    publish("subscribers-targets", "The same beside the release, at XDP unless a row says otherwise", beside)


def by_kind() -> None:
    gate = Reference({**on_a_upf(fifty_flows()), "pools": pools_of_kinds(), "gate": "both"})
    groups = kinds(1000 if QUICK else 100_000)
    works = {name: downlink(gate, population) for name, population in groups.items()}
    uplink = replies(works["IPv4, at home"])
    *downlinks, on_n3, on_n6, heard = jobs.run(gate, [
        *((work, ["XDP", "TC"]) for work in works.values()), (in_tunnel(uplink), ["XDP, uplink in GTP-U"]),
        (uplink, ["TC, uplink"]), (ungated(works["IPv4, at home"]), [LISTENER])], sessions=list(groups.values())).timings
    publish("session-kinds", "Other sessions, all with mobile data off, at XDP unless a row says otherwise", [
        *(row for name, timings in zip(works, downlinks) for row in jobs.compared(name, timings)),
        jobs.beside_release("The uplink, in GTP-U", *on_n3.values()), jobs.beside_release("The uplink, at TC", *on_n6.values()),
        jobs.beside_release("The uplink with no gate, at TC", heard[LISTENER])])


if __name__ == "__main__":
    by_size()
    by_kind()
