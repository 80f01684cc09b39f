"""Builds packets and capture files."""
import struct
from ipaddress import ip_address

ICMP, TCP, UDP, ESP, ICMPV6, SCTP = 1, 6, 17, 50, 58, 132
ETHERNET, RAW_IP = 1, 101


def checksum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + b"\0" * (len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", total ^ 0xFFFF)


def udp(source, destination, payload=b""):
    return struct.pack("!HHHH", source, destination, 8 + len(payload), 0) + payload


def tcp(source, destination, payload=b"", sequence=1, flags=0x18):
    return struct.pack("!HHIIBBHI", source, destination, sequence, 1, 0x50, flags, 8192, 0) + payload


def icmp(kind, payload=b"", code=0):
    return struct.pack("!BB6x", kind, code) + payload


def ip(source, destination, protocol, body, *, hops=64, options=b"", extensions=(), fragment=None):
    """`fragment` is (id, offset in bytes, more). An extension is (type, its bytes after the first)."""
    source, destination = ip_address(source), ip_address(destination)
    addresses = source.packed + destination.packed
    identity, offset, more = fragment or (0, 0, False)
    if source.version == 4:
        size = 20 + len(options)
        start = struct.pack("!BxHHHBB", 0x40 | size // 4, size + len(body), identity,
                            more << 13 | offset // 8, hops, protocol)
        return start + checksum(start + addresses + options) + addresses + options + body
    if fragment:
        extensions = [*extensions, (44, struct.pack("!xHI", offset | more, identity))]
    for kind, rest in reversed(extensions):
        protocol, body = kind, bytes([protocol]) + rest + body
    return struct.pack("!IHBB", 6 << 28, len(body), protocol, hops) + addresses + body


def fragments(source, destination, protocol, body, identity, size=1200):
    return [ip(source, destination, protocol, body[at:at + size],
               fragment=(identity, at, at + size < len(body))) for at in range(0, len(body), size)]


def ethernet(packet, tags=0, kind=None, to=b"\2\0\0\0\0\1"):
    kind = kind or (0x86DD if packet[0] >> 4 == 6 else 0x0800)
    vlans = b"".join(struct.pack("!HH", 0x88A8 if tag else 0x8100, 7) for tag in reversed(range(tags)))
    return to + b"\2\0\0\0\0\2" + vlans + struct.pack("!H", kind) + packet


def timed(frames):
    """A frame is its bytes, or (seconds, bytes)."""
    return [frame if isinstance(frame, tuple) else (0, frame) for frame in frames]


def pcap(frames, link_type=ETHERNET, snap=262144):
    records = [struct.pack("<IIII", 1700000000 + int(time), int(time % 1 * 1e6), len(frame[:snap]),
                           len(frame)) + frame[:snap] for time, frame in timed(frames)]
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, snap, link_type) + b"".join(records)


def pcapng(frames, order="<"):
    """Each frame is (link type, bytes), and gets an interface of its own."""
    def block(kind, layout, *fields, data=b""):
        body = struct.pack(order + layout, *fields) + data + b"\0" * (-len(data) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    return block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1) + b"".join(
        block(1, "H2xI", link_type, 0) + block(6, "I8xII", index, len(data), len(data), data=data)
        for index, (link_type, data) in enumerate(frames))
