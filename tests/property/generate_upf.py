"""Random pools and sessions, and their packets in both directions, bare or in GTP-U."""
import json
import struct
from ipaddress import ip_network

from property.generate import PLACES, Generator
from property.model_upf import Session
from support import packets

SESSION_LENGTH = {4: 32, 6: 64}
TUNNEL_ENDS = [("172.16.0.1", "172.16.0.2"), ("fd00::1", "fd00::2")]


def overlaps(prefix, others):
    return any(prefix.version == other.version and prefix.overlaps(other) for other in others)


def resized(address, length):
    return ip_network((address, length), strict=False)


class UpfGenerator(Generator):
    side = "n6"

    def make_pools(self):
        """They lie near the flows' prefixes and each other."""
        self.pools = {}
        for version in [4, 6] * self.choice([1, 2, 3, 20]):
            pool = resized(self.address(version), SESSION_LENGTH[version] - self.choice([0, 1, 4, 8, 12]))
            if not overlaps(pool, self.pools):
                self.pools[pool] = self.choice(["internet", "iot", None])
                self.prefixes[version].append(pool)
        return self.pools

    def claim(self, version, spare, taken, may_be_outside):
        """A prefix in a list, or nothing. Only routes outside the pools may nest."""
        among = [] if may_be_outside and self.random() < 0.6 else self.pools
        if not among and taken and self.random() < 0.5:
            among = taken
        prefix = resized(self.address(version, among), SESSION_LENGTH[version] - spare)
        if any(pool.version == version and prefix.subnet_of(pool) for pool in self.pools):
            is_free = not overlaps(prefix, taken)
        else:
            is_free = may_be_outside and not overlaps(prefix, self.pools) and prefix not in taken
        taken += [prefix] * is_free
        return [prefix] * is_free

    def make_sessions(self):
        self.taken, sessions = [], []
        for _ in range(30):
            addresses = [prefix for version in self.choice([[4], [6], [4, 6]])
                         for prefix in self.claim(version, 0, self.taken, False)]
            routes = sum(self.some(lambda: self.claim(self.choice([4, 6]), self.choice([0, 2, 5, 8]),
                                                      self.taken, True), 3, 0.4), [])
            if addresses or routes:
                sessions.append(Session(addresses, routes, active=self.random() < 0.85,
                                        place=self.choice(["home", "home", *PLACES]),
                                        dnn=self.choice([None, None, "internet", "iot", "other"]),
                                        access=self.choice(["3gpp"] * 10 + ["non-3gpp", "multi"]),
                                        emergency=self.random() < 0.06))
        return sessions

    def ends(self, policy, flow):
        version, local, remote = super().ends(policy, flow)
        if self.random() < 0.9:
            local = self.address(version, self.taken)
        if self.random() < 0.1:
            remote = self.address(version, self.taken)
        return version, local, remote

    def gtpu(self, packet):
        sizes = self.choices([1, 1, 1, 2, 3, 4], k=self.choice([0, 0, 1, 1, 1, 2, 3, 8, 9]))
        flags = self.choice([4, 4, 6, 7] if sizes else [0, 0, 1, 2, 4])
        chain = b"".join(bytes([0x85, size]) + self.randbytes(4 * size - 2) for size in sizes) + b"\0"
        # The type of the next header means nothing without the E flag.
        options = bytes(3) + (chain if flags & 4 else b"\x85") if flags else b""
        kind = self.choice([255] * 30 + [1, 26, 254])
        return struct.pack("!BBHI", 0x30 | flags, kind, len(options + packet), 7) + options + packet

    def tunnel(self, packet):
        if self.random() < 0.03:
            return [packet]
        if self.random() < 0.05:
            packet = self.damage(packet)
        ends = self.choice(TUNNEL_ENDS)
        body = packets.udp(self.choice([2152, 40000]), self.choice([2152] * 30 + [2153]), self.gtpu(packet))
        if self.random() < 0.12:
            pieces = packets.fragments(*ends, packets.UDP, body, self.getrandbits(16), self.choice([48, 56, 88]))
            return self.choice([pieces, pieces, pieces[::-1]])
        return [packets.ip(*ends, packets.UDP, body, **self.extras())]

    def ip_packets(self, policy):
        inner = super().ip_packets(policy, downlink=self.random() < 0.7)
        return inner if self.side == "n6" else [outer for packet in inner for outer in self.tunnel(packet)]


def sessions_to_lines(sessions):
    return "".join(json.dumps({
        "id": f"s{index}", "status": "active" if session.active else "inactive", "serving": PLACES[session.place],
        **{f"ipv{prefix.version}": prefix for prefix in session.addresses}, "routes": session.routes,
        "dnn": session.dnn, "access": session.access, "emergency": session.emergency,
    }, default=str) + "\n" for index, session in enumerate(sessions))
