"""The cost of a packet on a gateway with 50 flows, as a multiple of an empty program's."""
from ipaddress import ip_address

from measure import QUICK
from packet import jobs
from packet.jobs import EARLY, FULL_FILTER, LEAN_FILTER, LISTENER, PLAIN, compared
from packet.policies import Reference, addresses_only, fifty_flows
from packet.traffic import DEVICES, alone, media, repeated, small, ungated, varied, with_data_on
from results import Row, publish
from support import dns, packets
from support.packets import ICMP, TCP, UDP, ip

CALLS = 100 if QUICK else 10_000
GATE = ["XDP", "TC"]
ALL = [*GATE, EARLY, PLAIN, FULL_FILTER, LEAN_FILTER]
SERVER, SERVER6, RESOLVER, RESOLVER6 = "198.51.100.1", "2001:db8:d::1", "192.0.2.53", "2001:db8:5::53"
MEDIA, REFUSED = ("pass", "media"), ("drop", "not-exempt")
EXTENSIONS = [(60, bytes(7))] * 7


def data_on() -> list[Row]:
    gate = Reference(addresses_only(fifty_flows()))
    [timings] = jobs.run(gate, [(with_data_on(varied(gate, 4)), GATE)]).timings
    return compared("Data on, addresses only", timings, 1.1)


def common() -> None:
    gate = Reference(fifty_flows())
    feeds = {version: varied(gate, version) for version in (4, 6)}
    works = {
        "IPv4, data on": (with_data_on(feeds[4]), [*GATE, EARLY]),
        "IPv6, data on": (with_data_on(feeds[6]), [*GATE, EARLY]),
        "IPv4, passed": (alone(repeated(gate, small(SERVER, TCP, 443))), ALL),
        "IPv4, dropped by address": (alone(repeated(gate, small("203.0.113.200", TCP, 443))), ALL),
        "IPv4, dropped by port": (alone(repeated(gate, small("198.51.100.2", TCP, 8000))), ALL),
        "IPv6, passed": (alone(repeated(gate, small(SERVER6, UDP, 5684))), ALL),
        "IPv6, dropped by address": (alone(repeated(gate, small("2001:db8:e::1", UDP, 443))), ALL),
        "IPv6, dropped by port": (alone(repeated(gate, small("2001:db8:d::2", UDP, 443))), ALL),
        "IPv4, varied": (feeds[4], ALL),
        "IPv6, varied": (feeds[6], ALL),
        "IPv4, media of one call": (repeated(gate, small("192.0.2.64", UDP, 20000), MEDIA), GATE),
        "IPv6, media of one call": (repeated(gate, small("2001:db8:5::64", UDP, 20000), MEDIA), GATE),
        "IPv4, media of every call": (media(4, CALLS), GATE),
        "IPv6, media of every call": (media(6, CALLS), GATE),
    }
    downlinks = {f"IPv{version}, the downlink, at TC": (ungated(feed), [LISTENER]) for version, feed in feeds.items()}
    timed = dict(zip([*works, *downlinks], jobs.run(gate, [*works.values(), *downlinks.values()], calls=CALLS).timings))
    publish("cost", "A packet's cost with 50 flows, as a multiple of the empty program's: median (quartiles)", [
        {"Work": name, "Empty, ns": timings["XDP"].empty_ns, "Added, ns": timings["XDP"].added_ns, **jobs.cells(timings)}
        for name, timings in timed.items() if name in works])
    rows = data_on()
    for family, flows, early, pinhole in ("IPv4", 1.4, 1.55, 1.9), ("IPv6", 1.45, 1.6, 2.0):
        rows += [*compared(f"{family}, data on, whole policy", timed[f"{family}, data on"], 1.35),
                 *compared(f"{family}, 50 flows", timed[f"{family}, varied"], flows, 60),
                 jobs.beside_release(f"{family}, early drop", timed[f"{family}, varied"][EARLY], early, 60),
                 *(row for name in (f"{family}, media of one call", f"{family}, media of every call")
                   for row in compared(name, timed[name], pinhole, 55))]
    rows += [jobs.beside_release(name, timed[name][LISTENER]) for name in downlinks]
    publish("cost-targets", "The same beside the release, at XDP unless a row says otherwise", rows)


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
        {"Work": name, **jobs.cells(timings), **{f"{subject}, share, %": timing.share for subject, timing in timings.items()}}
        for name, timings in zip(works, outcome.timings)])


if __name__ == "__main__":
    common()
    rare()
