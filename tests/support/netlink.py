"""Builds netlink messages."""
import struct


def attributes(values):
    """By type. A number takes 32 bits."""
    values = {kind: struct.pack("I", value) if isinstance(value, int) else value for kind, value in values.items()}
    return b"".join(struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4) for kind, value in values.items())


def message(header, values, kind=16, flags=0):
    body = header + attributes(values)
    return struct.pack("IHH8x", 16 + len(body), kind, flags) + body
