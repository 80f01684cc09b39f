"""The packets that are timed: one that is repeated, or a feed of varied ones."""
import functools
import random
import struct
from collections import Counter
from dataclasses import dataclass, field, replace
from ipaddress import ip_address
from typing import Callable, Optional

from measure import QUICK
from packet.policies import Reference
from packet.population import Population, relay_of
from prefixes import anywhere
from support import packets
from support.packets import TCP, UDP, ethernet, ip

PACKETS = 1 << 10 if QUICK else 1 << 17  # too many for a branch predictor to learn
LAPS = 1 if QUICK else 4  # of the feed in one timing, so that filling the caches counts for little
DEVICES = {4: "10.45.0.2", 6: "2001:db8:cafe::2"}
ETHERNET_SIZE = 14
GTPU = b"\x34\xff\0\x3a\0\0\0\7\0\0\0\x85\1\0\5\0"  # with the PDU session container that 5G adds
Verdict = tuple[str, str]  # and its reason


@dataclass
class Work:
    frames: list[bytes]  # of one length
    verdicts: list[Verdict]  # of each packet
    destinations: list[bytes] = field(default_factory=list)
    ip_at: int = ETHERNET_SIZE
    inactive: bool = False
    beside_release: bool = True

    @property
    def laps(self) -> int:
        return LAPS * PACKETS // len(self.frames)

    def counts(self, key: Callable[[Verdict], Optional[str]]) -> Counter[Optional[str]]:
        return Counter({name: count * self.laps for name, count in Counter(map(key, self.verdicts)).items()})


def either_transport(source: int, destination: int, size: int) -> bytes:
    """It is well-formed both as TCP and as UDP, so that a feed need only change the protocol."""
    return packets.tcp(source, destination, bytes(size - 20), sequence=size << 16)


def small(remote: str, protocol: int, port: int) -> bytes:
    """64 bytes in a frame; with TCP in IPv6, the 74 that it takes."""
    version = ip_address(remote).version
    body = packets.udp(40000, port, bytes(2)) if (version, protocol) == (6, UDP) else either_transport(40000, port, 30 if version == 4 else 20)
    return ip(DEVICES[version], remote, protocol, body)


def repeated(reference: Reference, packet: bytes, stated: Optional[Verdict] = None) -> Work:
    """The model knows no pinhole and no name, so the verdict on such a packet is stated."""
    frame = ethernet(packet)
    return Work([frame], [stated or reference.judge(frame)[:2]], [packet[16:20] if packet[0] >> 4 == 4 else packet[24:40]],
                inactive=stated == ("pass", "inactive"))


def remotes(reference: Reference, version: int, chance: random.Random) -> Callable[[], tuple[bytes, int, int]]:
    """Half are of an exempt flow; a quarter have its address and any port; a quarter are anywhere."""
    flows = [flow for _, flow in reference.flows if flow.remote[0].version == version]

    def choose() -> tuple[bytes, int, int]:
        flow, kind = chance.choice(flows), chance.randrange(4)
        number = anywhere(chance, version) if kind == 3 else int(flow.remote[0].network_address) + chance.randrange(flow.remote[0].num_addresses)
        port = chance.randint(*chance.choice(flow.ports)) if kind < 2 else chance.randrange(1024, 65536)
        return number.to_bytes(4 if version == 4 else 16, "big"), flow.protocols[0], port

    return choose


def builder(version: int) -> Callable[[bytes, bytes, int, int, int], bytes]:
    """It makes a frame from the source and destination addresses, the protocol, and the two ports."""
    base = ethernet(ip(DEVICES[version], DEVICES[version], TCP, either_transport(0, 0, 30 if version == 4 else 20)))
    protocol_at, addresses_at, rest_at = (23, 26, 38) if version == 4 else (20, 22, 58)
    return lambda source, destination, protocol, *ports: b"".join((
        base[:protocol_at], bytes([protocol]), base[protocol_at + 1:addresses_at], source, destination, struct.pack("!HH", *ports), base[rest_at:]))


def varied(reference: Reference, version: int, count: int = PACKETS) -> Work:
    chance, device = random.Random(version), ip_address(DEVICES[version]).packed
    choose, build = remotes(reference, version, chance), builder(version)
    work = Work([], [])
    for _ in range(count):
        remote, protocol, port = choose()
        work.frames.append(build(device, remote, protocol, chance.randrange(32768, 61000), port))
        work.verdicts.append(reference.judge_ip(work.frames[-1][ETHERNET_SIZE:], version)[:2])
        work.destinations.append(remote)
    return work


def media(version: int, calls: int, count: int = PACKETS) -> Work:
    """Each packet is of a random one of the family's calls."""
    chance, build, device = random.Random(calls), builder(version), ip_address(DEVICES[version]).packed
    ends = [(address.packed, port) for address, port in map(relay_of, range(calls)) if address.version == version]
    return Work([build(device, address, UDP, 40000, port) for address, port in chance.choices(ends, k=count)], [("pass", "media")] * count)


@functools.cache
def servers(reference: Reference, version: int, roams: bool, count: int) -> list[tuple[bytes, tuple[int, int, int], Verdict]]:
    """Varied sources, each with its protocol and ports, and the verdict for any subscriber with mobile data off."""
    chance, device = random.Random(version), ip_address(DEVICES[version]).packed
    choose, build = remotes(reference, version, chance), builder(version)
    found = []
    reference.roams = roams
    for _ in range(count):
        remote, protocol, port = choose()
        rest = protocol, port, chance.randrange(32768, 61000)
        found.append((remote, rest, reference.judge_ip(build(remote, device, *rest)[ETHERNET_SIZE:], version)[:2]))
    reference.roams = False
    return found


def downlink(reference: Reference, population: Population, count: int = PACKETS) -> Work:
    """From varied servers to a random subscriber."""
    chance, build = random.Random(population.size), builder(population.version)
    work = Work([], [])
    for remote, rest, verdict in servers(reference, population.version, population.roams, count):
        number = chance.randrange(population.size)
        work.frames.append(build(remote, population.address(number), *rest))
        work.verdicts.append(verdict if population.is_off(number) else ("pass", "inactive"))
    return work


def replies(work: Work) -> Work:
    """The same packets the other way."""
    at, size = (26, 4) if work.frames[0][ETHERNET_SIZE] >> 4 == 4 else (22, 16)
    ports = at + 2 * size
    return Work([frame[:at] + frame[at + size:ports] + frame[at:at + size] + frame[ports + 2:ports + 4] + frame[ports:ports + 2] + frame[ports + 4:]
                 for frame in work.frames], work.verdicts)


def ungated(work: Work) -> Work:
    """The replies, where a listener passes all and counts none."""
    return replace(replies(work), verdicts=[("pass", "")] * len(work.frames), beside_release=False)


def in_tunnel(work: Work) -> Work:
    inner = work.frames[0][ETHERNET_SIZE:]
    header = GTPU[:2] + struct.pack("!H", len(GTPU) - 8 + len(inner)) + GTPU[4:]
    outer = ethernet(ip("172.16.0.1", "172.16.0.2", UDP, packets.udp(2152, 2152, header + inner)))[:-len(inner)]
    return Work([outer + frame[ETHERNET_SIZE:] for frame in work.frames], work.verdicts, ip_at=len(outer), beside_release=work.beside_release)


def alone(work: Work) -> Work:
    return replace(work, beside_release=False)


def with_data_on(work: Work) -> Work:
    return replace(work, verdicts=[("pass", "inactive")] * len(work.verdicts), inactive=True)
