"""Random policies, and packets that fall on and beside the edges of their flows."""
import json
import random
from ipaddress import IPv4Address, IPv6Address, ip_network

from property.model import WELL_KNOWN, Flow, Policy
from support import packets

PROTOCOLS = [6, 6, 6, 17, 17, 17, 1, 58, 50, 132, 33, 136, 47]
PORTS = [0, 1, 67, 123, 443, 444, 547, 5060, 5061, 5062, 8443, 65535]
SPECIAL = {4: ["255.255.255.255", "0.0.0.0"], 6: ["fe80::1", "ff02::1:2", "ff05::2", "::"]}
NAT64S = ["64:ff9b::", "2001:db8:122:344:564::"]
SNPN = "999-99-000007ed9d5"
PLACES = {"home": "001-01", "visited": "001-001", "snpn": SNPN, "other snpn": "999-99-00000000001"}
ADDRESS = {4: IPv4Address, 6: IPv6Address}


class Generator(random.Random):
    def some(self, make, most, chance=1.0):
        return [make() for _ in range(self.randint(1, most))] if self.random() < chance else []

    def prefix(self, version=None):
        """Most lie near an earlier one, so that they nest and overlap."""
        version = version or self.choice([4, 6])
        bits = 32 if version == 4 else 128
        near = int(self.address(version)) ^ self.getrandbits(self.randint(0, bits))
        length = self.choice([bits, self.randint(0, bits), self.randint(bits * 3 // 8, bits)])
        self.prefixes[version].append(ip_network((ADDRESS[version](near), length), strict=False))
        return self.prefixes[version][-1]

    def address(self, version, among=()):
        among = [prefix for prefix in among if prefix.version == version] or self.prefixes[version]
        prefix = self.choice(among)
        first, last = int(prefix[0]), int(prefix[-1])
        inside = self.randint(first, last)
        chosen = self.choice([first, last, inside, inside, inside, first - 1, last + 1])
        return ADDRESS[version](chosen % 2 ** prefix.max_prefixlen)

    def port(self, among=()):
        return (self.choice(self.choice(among or [PORTS])) + self.choice([0, 0, 0, 1, -1])) % 65536

    def port_range(self):
        first = self.port()
        return first, min(65535, first + self.choice([0, 0, 1, 100, 40000]))

    def flow(self):
        version = self.choice([4, 6])
        flow = Flow(local=self.some(lambda: self.prefix(version), 2, 0.15),
                    ports=self.some(self.port_range, 3, 0.6),
                    local_ports=self.some(self.port_range, 2, 0.2),
                    dnn=self.choice([None] * 8 + ["internet", "iot"]))
        flow.remote = self.some(lambda: self.prefix(4 if flow.local and version == 4 else None), 3, 0.93)
        usable = [6, 17, 132, 33, 136] if flow.ports or flow.local_ports else PROTOCOLS
        flow.protocols = self.some(lambda: self.choice(usable), 2, 0.8)
        return flow

    def policy(self):
        self.prefixes = {4: [ip_network("198.51.100.0/24")], 6: [ip_network("2001:db8::/32")]}
        nat64 = self.choice([None, ip_network((self.choice(NAT64S), self.choice([32, 40, 48, 56, 64, 96])), strict=False)])
        if self.random() < 0.4:  # so that IPv6 flows compete with the translated ones
            self.prefixes[6].append(nat64 or WELL_KNOWN)
        names = [f"s{index:03}" for index in self.sample(range(200), self.choice([1, 4, 12, 70]))]
        services = {name: self.some(self.flow, 3) for name in names}

        def subset(share):
            return [name for name in names if self.random() < share]

        return Policy(services, home=subset(0.7), visited=self.choice([None, [], subset(0.4)]),
                      always=subset(0.1), snpn=subset(0.4), pcscf=self.some(self.prefix, 2, 0.7),
                      xcap=self.some(self.prefix, 2, 0.4), emergency_media=self.some(self.prefix, 1, 0.3),
                      nat64=nat64, session=self.choice(["ip"] * 15 + ["ethernet"]))

    def ends(self, policy, flow):
        version = self.choice([4, 6])
        remote = self.address(version, flow.remote)
        if version == 6 and self.random() < 0.3:
            nat64 = policy.nat64 or WELL_KNOWN
            start = nat64.prefixlen // 8
            data = nat64[0].packed[:start] + self.address(4, flow.remote).packed
            reserved, suffix = self.choice([b"\0"] * 9 + [b"\1"]), self.choice([b"\0", b"\0", b"\7"])
            remote = IPv6Address((data if start == 12 else data[:8] + reserved + data[8:]).ljust(16, suffix))
        if self.random() < 0.08:
            remote = self.choice(SPECIAL[version])
        return version, self.address(version, flow.local), remote

    def body(self, protocol, source, destination):
        payload = self.randbytes(self.choice([0, 4, 24]))
        if protocol in (1, 58):
            return packets.icmp(self.choice([0, 8, 128, 130, 133, 135, 143]), payload)
        return (packets.tcp if protocol == 6 else packets.udp)(source, destination, payload)

    def extras(self):
        if self.random() < 0.75:
            return {}
        extension = [(0, bytes(7)), (60, b"\1" + bytes(14)), (43, bytes(7)), (51, b"\1" + bytes(10))]
        return {
            "options": self.choice([b"", b"", b"\1\1\1\0", b"\x94\4\0\0", b"\1\x83\3\4", b"\7\7\4\0"]),
            "extensions": self.choices(extension + [(43, b"\0\0\1" + bytes(4))], [9, 9, 9, 9, 1],
                                       k=self.choice([0, 0, 1, 2, 7, 8, 9])),
            "hops": self.choice([64, 255]),
        }

    def ip_packets(self, policy, downlink=False):
        flows = [flow for flows in policy.services.values() for flow in flows]
        ims = Flow(remote=policy.pcscf + policy.xcap + policy.emergency_media)
        flow = ims if self.random() < 0.2 else self.choice(flows)
        version, local, remote = self.ends(policy, flow)
        protocol = self.choice(flow.protocols if flow.protocols and self.random() < 0.8 else PROTOCOLS)
        ports = self.port(flow.local_ports), self.port(flow.ports)
        if downlink:
            local, remote, ports = remote, local, ports[::-1]
        body, kind = self.body(protocol, *ports), self.random()
        if kind < 0.12:
            sender = remote if kind < 0.1 else self.address(version)
            quoted = packets.ip(sender, local, protocol, self.body(protocol, *ports[::-1]), **self.extras())
            protocol = 1 if version == 4 else 58
            body = packets.icmp(self.choice([2, 3, 3, 11]), quoted[:self.choice([28, 48, 999, 999])])
        if self.random() < 0.15:
            pieces = packets.fragments(local, remote, protocol, body + bytes(40), self.getrandbits(16), 56)
            return self.choice([pieces, pieces[::-1]])
        return [packets.ip(local, remote, protocol, body, **self.extras())]

    def damage(self, frame):
        at = self.randrange(12, len(frame))
        if self.random() < 0.3:
            return frame[:at]
        return frame[:at] + bytes([frame[at] ^ self.choice([1, 2, 16, 32, 64, 255])]) + frame[at + 1:]

    def frames(self, policy, count):
        frames = [packets.ethernet(b"\0\1\x08\0\6\4" + bytes(22), kind=kind) for kind in (0x806, 0x88CC)]
        while len(frames) < count:
            for packet in self.ip_packets(policy):
                frame = packets.ethernet(packet, self.choice([0] * 12 + [1, 1, 2, 3]))
                frame += bytes(self.choice([0, 0, 0, 6]))
                frames.append(self.damage(frame) if self.random() < 0.15 else frame)
        return frames


def ranges(pairs):
    return [f"{first}-{last}" for first, last in pairs]


def flow_to_yaml(flow):
    if len(flow.remote) == len(flow.protocols) == 1 and not flow.local and not flow.dnn:
        return (f"permit out {flow.protocols[0]} from {flow.remote[0]} {','.join(ranges(flow.ports))} "
                f"to assigned {','.join(ranges(flow.local_ports))}")
    fields = {"remote": flow.remote, "local": flow.local, "proto": flow.protocols, "dnn": flow.dnn,
              "ports": ranges(flow.ports), "local_ports": ranges(flow.local_ports)}
    return {key: value for key, value in fields.items() if value}


def policy_to_yaml(policy, **role):
    """`role` has the keys of role upf."""
    exempt = {"home": policy.home, "always": policy.always, "snpn": {SNPN: policy.snpn}}
    interfaces = [{"name": dnn, "dnn": dnn, "session": policy.session} for dnn in ["internet", "iot"]]
    return json.dumps({
        "version": 1,
        "home": [PLACES["home"]],
        **(role or {"interfaces": interfaces}),
        "ims": {"pcscf": policy.pcscf, "xcap": policy.xcap, "emergency_media": policy.emergency_media},
        "services": {name: list(map(flow_to_yaml, flows)) for name, flows in policy.services.items()},
        "exempt": exempt if policy.visited is None else {**exempt, "visited": policy.visited},
        **({"nat64": policy.nat64} if policy.nat64 else {}),
    }, default=str, indent=1)
