"""Prefixes with roughly the lengths of the Internet's routing table, the same on every run.

Crowded ones nest, which is the harder case for a look-up. An interval set of nftables refuses that, so the
comparisons with other tools take scattered ones.
"""
import random
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import Union

Prefix = Union[IPv4Network, IPv6Network]

# Shares in percent, by length. The crowded have some hosts and small networks too.
SCATTERED = {4: {18: 3, 19: 3, 20: 5, 21: 5, 22: 12, 23: 10, 24: 62},
             6: {29: 3, 32: 14, 36: 5, 40: 11, 44: 12, 46: 5, 48: 50}}
CROWDED = {4: {16: 1, 18: 1, 19: 3, 20: 5, 21: 5, 22: 11, 23: 10, 24: 52, 26: 2, 28: 3, 32: 7},
           6: {29: 2, 32: 11, 36: 3, 40: 8, 44: 9, 46: 3, 48: 50, 56: 4, 64: 6, 128: 4}}
FIRST_OCTETS = [octet for octet in range(1, 224) if octet not in (127, 169, 192)]
REGISTRIES = [0x200, 0x240, 0x260, 0x280, 0x2A0, 0x2C0]  # the first 12 bits of what is allocated in IPv6
# The scattered end clear of the documentation's addresses, which the lab uses.
SPACE = {4: (11 << 24, 127 << 24), 6: (0x2400 << 112, 0x2C10 << 112)}


def scattered(version: int, count: int) -> list[Prefix]:
    """In no order. Each lies in a cell of its own, as large as the shortest prefix."""
    chance, shares = random.Random(version), SCATTERED[version]
    bits = 32 if version == 4 else 128
    cell_bits = bits - min(shares)
    cells = chance.sample(range(SPACE[version][0] >> cell_bits, SPACE[version][1] >> cell_bits), count)
    lengths = chance.choices(list(shares), list(shares.values()), k=count)
    kind = IPv4Network if version == 4 else IPv6Network
    return [kind((cell << cell_bits | chance.getrandbits(cell_bits), length), strict=False)
            for cell, length in zip(cells, lengths)]


def anywhere(chance: random.Random, version: int) -> int:
    """A unicast address that a router would forward."""
    if version == 4:
        return chance.choice(FIRST_OCTETS) << 24 | chance.getrandbits(24)
    return chance.choice(REGISTRIES) << 116 | chance.getrandbits(116)


def crowded(count: int) -> list[str]:
    """So many of each family. In IPv6 they crowd into a fifth as many /32s, as real ones do."""
    chance = random.Random(count)
    holders = [anywhere(chance, 6) >> 96 for _ in range(count // 5 + 1)]
    found: dict[str, None] = {}
    for version, bits in ((4, 32), (6, 128)):
        wanted = len(found) + count
        while len(found) < wanted:
            [length] = chance.choices(list(CROWDED[version]), list(CROWDED[version].values()))
            number = anywhere(chance, version) if version == 4 or length <= 32 else chance.choice(holders) << 96 | chance.getrandbits(96)
            address = (IPv4Address if version == 4 else IPv6Address)(number >> bits - length << bits - length)
            found[f"{address}/{length}"] = None
    return list(found)
