"""Builds DNS messages, and the packets that carry them between the device and a resolver."""
import struct
from ipaddress import ip_address

from support.addresses import DEVICE, RESOLVER
from support.packets import UDP, ip, udp

A, CNAME, TXT, AAAA, SRV, NAPTR, DNAME, DS, DNSKEY, SVCB, HTTPS = 1, 5, 16, 28, 33, 35, 39, 43, 48, 64, 65
NO_SUCH_NAME, REFUSED = 3, 5
EDNS = b"\0" + struct.pack("!HHIH", 41, 1232, 0x8000, 0)


def encode(name):
    labels = name if isinstance(name, list) else name.split(".")
    return b"".join(bytes([len(label)]) + label.encode() for label in labels) + b"\0"


def query(name, identity=7, flags=0x0100, answers=0, kind=A, edns=False):
    header = struct.pack("!HHHHHH", identity, flags, 1, answers, 0, edns)
    return header + encode(name) + struct.pack("!HH", kind, 1) + EDNS * edns


def resource(owner, kind, data, ttl=60):
    return encode(owner) + struct.pack("!HHIH", kind, 1, ttl, len(data)) + data


def record(owner, value, ttl=60):
    """Of an address, or else of an alias."""
    try:
        data = ip_address(value).packed
    except ValueError:
        return resource(owner, CNAME, encode(value), ttl)
    return resource(owner, A if len(data) == 4 else AAAA, data, ttl)


def service(owner, target):
    return resource(owner, SRV, struct.pack("!HHH", 0, 0, 5060) + encode(target))


def pointer(owner, replacement):
    return resource(owner, NAPTR, b"\0\1\0\1\1s\7SIP+D2U\0" + encode(replacement))


def binding(owner, target, hint):
    return resource(owner, HTTPS, b"\0\1" + encode(target) + struct.pack("!HH", 4, 4) + ip_address(hint).packed)


def answer(name, *records, identity=7, kind=A):
    return query(name, identity, 0x8180, len(records), kind) + b"".join(records)


def framed(message):
    """As TCP carries it."""
    return struct.pack("!H", len(message)) + message


def code_of(reply):
    return reply[3] & 15


def asks(name, server=RESOLVER, **how):
    return ip(DEVICE, server, UDP, udp(4000, 53, query(name, **how)))


def answers(name, *records, server=RESOLVER, port=4000, **how):
    return ip(server, DEVICE, UDP, udp(53, port, answer(name, *records, **how)))
