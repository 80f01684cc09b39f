"""The packets that are timed: one that is repeated, or a feed of varied ones."""
import random
import struct
from collections import Counter
from dataclasses import dataclass, field, replace
from ipaddress import ip_address
from typing import Callable, Optional

from measure import QUICK
from packet.policies import Reference
from prefixes import anywhere
from support import packets
from support.packets import TCP, UDP, ethernet, ip

PACKETS = 1 << 10 if QUICK else 1 << 17  # FEED_PACKETS
LAPS = 1 if QUICK else 4  # of the feed in one timing, so that filling the caches counts for little
DEVICES = {4: "10.45.0.2", 6: "2001:db8:cafe::2"}
FIRST_SUBSCRIBER = int(ip_address("10.64.0.0"))
ETHERNET_SIZE = 14
GTPU = b"\x34\xff\0\x3a\0\0\0\7\0\0\0\x85\1\0\5\0"  # with the PDU session container that 5G adds
Verdict = tuple[str, str]  # and its reason


@dataclass
class Work:
    frame: bytes
    verdicts: list[Verdict]  # of each packet
    destinations: list[bytes] = field(default_factory=list)
    feed: bytes = b""
    ip_at: int = ETHERNET_SIZE
    ipv6: bool = False
    inactive: bool = False
    frames: list[bytes] = field(default_factory=list)

    def counts(self, key: Callable[[Verdict], Optional[str]]) -> Counter[Optional[str]]:
        return Counter({name: count * LAPS * PACKETS // len(self.verdicts) for name, count in Counter(map(key, self.verdicts)).items()})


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
    return Work(frame, [stated or reference.judge(frame)[:2]], [packet[16:20] if packet[0] >> 4 == 4 else packet[24:40]],
                inactive=stated == ("pass", "inactive"), frames=[frame])


def remotes(reference: Reference, version: int, chance: random.Random) -> Callable[[], tuple[bytes, int, int]]:
    """Half are of an exempt flow; a quarter have its address and any port; a quarter are anywhere."""
    flows = [flow for _, flow in reference.flows if flow.remote[0].version == version]

    def choose() -> tuple[bytes, int, int]:
        flow, kind = chance.choice(flows), chance.randrange(4)
        number = anywhere(chance, version) if kind == 3 else int(flow.remote[0].network_address) + chance.randrange(flow.remote[0].num_addresses)
        port = chance.randint(*chance.choice(flow.ports)) if kind < 2 else chance.randrange(1024, 65536)
        return number.to_bytes(4 if version == 4 else 16, "big"), flow.protocols[0], port

    return choose


def varied(reference: Reference, version: int, count: int = PACKETS) -> Work:
    chance = random.Random(version)
    choose = remotes(reference, version, chance)
    base = ip(DEVICES[version], DEVICES[version], TCP, either_transport(0, 0, 30 if version == 4 else 20))
    work, feed = Work(ethernet(base), [], ipv6=version == 6), bytearray()
    for _ in range(count):
        remote, protocol, port = choose()
        ports = struct.pack("!HH", chance.randrange(32768, 61000), port)
        if version == 4:
            packet = base[:9] + bytes([protocol]) + base[10:16] + remote + ports + base[24:]
        else:
            packet = base[:6] + bytes([protocol]) + base[7:24] + remote + ports + base[44:]
        feed += base[12:16] * (version == 4) + remote + ports + struct.pack("=I", protocol)
        work.verdicts.append(reference.judge_ip(packet, version)[:2])
        work.destinations.append(remote)
        work.frames.append(ethernet(packet))
    work.feed = bytes(feed)
    return work


def downlink(reference: Reference, sessions: int, one_in: int, count: int = PACKETS) -> Work:
    """From varied servers to a random subscriber, of whom every `one_in`th has mobile data off."""
    chance = random.Random(sessions)
    choose = remotes(reference, 4, chance)
    base = ip(DEVICES[4], DEVICES[4], TCP, either_transport(0, 0, 30))
    work, feed = Work(ethernet(base), []), bytearray()
    for _ in range(count):
        number, (remote, protocol, port) = chance.randrange(sessions), choose()
        fields = remote + struct.pack("!IHH", FIRST_SUBSCRIBER + number, port, chance.randrange(32768, 61000))
        feed += fields + struct.pack("=I", protocol)
        packet = base[:9] + bytes([protocol]) + base[10:12] + fields + base[24:]
        work.verdicts.append(("pass", "inactive") if number % one_in else reference.judge_ip(packet, 4)[:2])
        work.frames.append(ethernet(packet))
    work.feed = bytes(feed)
    return work


def in_tunnel(work: Work) -> Work:
    frame = ethernet(ip("172.16.0.1", "172.16.0.2", UDP, packets.udp(2152, 2152, GTPU + work.frame[ETHERNET_SIZE:])))
    ip_at = len(frame) - len(work.frame) + ETHERNET_SIZE
    return Work(frame, work.verdicts, feed=work.feed, ip_at=ip_at, frames=[frame[:ip_at] + own[ETHERNET_SIZE:] for own in work.frames])


def with_data_on(work: Work) -> Work:
    return replace(work, verdicts=[("pass", "inactive")] * len(work.verdicts), inactive=True)
