"""Builds DNS messages, and the packets that carry them between the device and a resolver."""
import struct
from ipaddress import ip_address

from support.addresses import DEVICE, RESOLVER
from support.packets import UDP, ip, udp

A, CNAME, AAAA = 1, 5, 28


def encode(name):
    labels = name if isinstance(name, list) else name.split(".")
    return b"".join(bytes([len(label)]) + label.encode() for label in labels) + b"\0"


def query(name, identity=7, flags=0x0100, answers=0):
    return struct.pack("!HHHH4x", identity, flags, 1, answers) + encode(name) + struct.pack("!HH", A, 1)


def record(owner, value, ttl=60):
    try:
        data = ip_address(value).packed
        kind = A if len(data) == 4 else AAAA
    except ValueError:
        data, kind = encode(value), CNAME
    return encode(owner) + struct.pack("!HHIH", kind, 1, ttl, len(data)) + data


def answer(name, *records, identity=7):
    return query(name, identity, 0x8180, len(records)) + b"".join(records)


def asks(name, server=RESOLVER, **how):
    return ip(DEVICE, server, UDP, udp(4000, 53, query(name, **how)))


def answers(name, *records, server=RESOLVER, port=4000, **how):
    return ip(server, DEVICE, UDP, udp(53, port, answer(name, *records, **how)))
