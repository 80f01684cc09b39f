"""The cost of a packet on a gateway with 50 flows, as a multiple of an empty program's."""
from ipaddress import ip_address

from measure import QUICK
from packet import jobs
from packet.jobs import EARLY, FULL_FILTER, LEAN_FILTER, PLAIN
from packet.policies import Reference, fifty_flows
from packet.traffic import DEVICES, repeated, small, varied
from results import publish
from support import dns, packets
from support.packets import ICMP, TCP, UDP, ip

CALLS = 100 if QUICK else 10_000
GATE = ["XDP", "TC"]
ALL = [*GATE, EARLY, PLAIN, FULL_FILTER, LEAN_FILTER]
SERVER, SERVER6, RESOLVER, RESOLVER6 = "198.51.100.1", "2001:db8:d::1", "192.0.2.53", "2001:db8:5::53"
MEDIA, REFUSED = ("pass", "media"), ("drop", "not-exempt")
EXTENSIONS = [(60, bytes(7))] * 7


def common() -> None:
    gate = Reference(fifty_flows())
    works = {
        "Inactive": (1.1, repeated(gate, small(SERVER, TCP, 443), ("pass", "inactive")), [*GATE, EARLY]),
        "IPv4, passed": (1.4, repeated(gate, small(SERVER, TCP, 443)), ALL),
        "IPv4, dropped by address": (1.4, repeated(gate, small("203.0.113.200", TCP, 443)), ALL),
        "IPv4, dropped by port": (1.4, repeated(gate, small("198.51.100.2", TCP, 8000)), ALL),
        "IPv6, passed": (1.6, repeated(gate, small(SERVER6, UDP, 5684)), ALL),
        "IPv6, dropped by address": (1.6, repeated(gate, small("2001:db8:e::1", UDP, 443)), ALL),
        "IPv6, dropped by port": (1.6, repeated(gate, small("2001:db8:d::2", UDP, 443)), ALL),
        "IPv4, varied": (1.5, varied(gate, 4), ALL),
        "IPv6, varied": (1.7, varied(gate, 6), ALL),
    }
    outcome = jobs.run(gate, [(work, subjects) for _, work, subjects in works.values()], calls=CALLS)
    publish("cost", "A packet's cost with 50 flows, as a multiple of the empty program's: median (quartiles)", [
        {"Work": name, "Target": target, "Empty, ns": timings["XDP"].empty_ns, "Added, ns": timings["XDP"].added_ns,
         **{subject: timing.ratio for subject, timing in timings.items()}}
        for (name, (target, _, _)), timings in zip(works.items(), outcome.timings)])


def query(name: str, resolver: str = RESOLVER, **how: object) -> bytes:
    return ip(DEVICES[ip_address(resolver).version], resolver, UDP, packets.udp(40000, 53, dns.query(name)), **how)


def rare() -> None:
    policy = fifty_flows()
    policy["services"]["service-0"].append({"host": "*.example.org", "proto": "tcp", "ports": 443})
    policy["dns"]["servers"].append(RESOLVER6)
    gate, body = Reference(policy), packets.tcp(40000, 443, bytes(1400))
    longest = ".".join(["a" * 16] * 14 + ["example", "org"])
    widest = ".".join(["a" * 63] * 3)
    quoted = ip(SERVER, DEVICES[4], TCP, packets.tcp(443, 40000))
    works = {
        "IPv4, through a pinhole": repeated(gate, small("192.0.2.64", UDP, 20000), MEDIA),
        "IPv6, through a pinhole": repeated(gate, small("2001:db8:5::64", UDP, 20000), MEDIA),
        "TCP, dropped at a media relay": repeated(gate, small("192.0.2.65", TCP, 443)),
        "A first fragment": repeated(gate, packets.fragments(DEVICES[4], SERVER, TCP, body, 7)[0]),
        "A later fragment": repeated(gate, packets.fragments(DEVICES[4], SERVER, TCP, body, 7)[1]),
        "An ICMP error": repeated(gate, ip(DEVICES[4], SERVER, ICMP, packets.icmp(3, quoted, 4))),
        "DNS, an exempt name": repeated(gate, query("dm.example.org"), ("pass", "dns")),
        "DNS, 249 bytes in 16 labels": repeated(gate, query(longest[:-3] + "net"), REFUSED),
        "DNS, three labels of 63 bytes": repeated(gate, query(widest), REFUSED),
        "The same, behind 40 options of a byte": repeated(gate, query(widest, options=b"\1" * 40), REFUSED),
        "The same, behind 20 options of two": repeated(gate, query(widest, options=b"\x1e\2" * 20), REFUSED),
        "The same, behind 8 IPv6 headers": repeated(gate, query(widest, RESOLVER6, extensions=EXTENSIONS + EXTENSIONS[:1]), REFUSED),
        "A first fragment behind 8 IPv6 headers, to a relay":
            repeated(gate, ip(DEVICES[6], "2001:db8:5::64", TCP, body[:1200], extensions=EXTENSIONS, fragment=(7, 0, True))),
    }
    outcome = jobs.run(gate, [(work, GATE) for work in works.values()], calls=CALLS)
    publish("rare", "Rarer packets, as multiples of the empty program (the slowest has a target of 12)", [
        {"Work": name, **{subject: timing.ratio for subject, timing in timings.items()}} for name, timings in zip(works, outcome.timings)])


if __name__ == "__main__":
    common()
    rare()
