"""The verdict table, read literally: loops over rules, and shares nothing with the product."""
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network

WITH_PORTS = {6: 20, 17: 8, 33: 12, 132: 12, 136: 8}  # each with the least size of its header
EXTENSIONS = {0, 43, 44, 51, 60}
WELL_KNOWN = ip_network("64:ff9b::/96")
VERSIONS = {b"\x08\x00": 4, b"\x86\xdd": 6}


class Malformed(Exception):
    pass


def need(condition):
    if not condition:
        raise Malformed


def number(data, at, size=2):
    return int.from_bytes(data[at:at + size], "big")


@dataclass
class Flow:
    remote: list = field(default_factory=list)
    local: list = field(default_factory=list)
    protocols: list = field(default_factory=list)
    ports: list = field(default_factory=list)
    local_ports: list = field(default_factory=list)
    dnn: str = None


@dataclass
class Policy:
    services: dict
    home: list
    visited: list  # or None
    always: list
    snpn: list
    pcscf: list
    xcap: list
    emergency_media: list
    nat64: object  # or None, for the well-known prefix
    session: str

    def exempt(self, place):
        lists = {"home": self.home, "visited": self.home if self.visited is None else self.visited,
                 "snpn": self.snpn, "other snpn": []}
        return sorted(set(lists[place] + self.always))


class Packet:
    """What has been read stays in it when a later header is malformed."""
    datagram = None
    is_first = is_later = False

    def read(self, data, version, quoted=False, partial=False):
        """The rest of a `partial` packet is in the later fragments of its tunnel."""
        self.version = version
        need(len(data) >= (20 if version == 4 else 40) and data[0] >> 4 == version)
        (self.read_ipv4 if version == 4 else self.read_ipv6)(data, quoted or partial)
        self.is_icmp = self.protocol == (1 if version == 4 else 58)
        if not self.is_later and (self.is_icmp or self.protocol == 50 or self.protocol in WITH_PORTS):
            need(len(self.body) >= 8)
        if not self.is_later and not quoted:
            self.check_transport(partial)
        return self

    def place(self, identity, offset, more):
        self.datagram = (self.source, self.destination, identity)
        self.is_later, self.is_first = offset > 0, offset == 0 and more

    def read_ipv4(self, data, quoted):
        size, total = (data[0] & 15) * 4, len(data) if quoted else number(data, 2)
        need(size >= 20)
        self.source, self.destination = ip_address(data[12:16]), ip_address(data[16:20])
        self.protocol = data[9]
        self.place((number(data, 4), data[9]), number(data, 6) & 0x1FFF, data[6] & 0x20)
        need(size <= total <= len(data))
        options, self.body = data[20:size], data[size:total]
        while options and options[0] != 0:
            need(options[0] not in (131, 137))
            need(options[0] == 1 or (len(options) > 1 and 2 <= options[1] <= len(options)))
            options = options[1 if options[0] == 1 else options[1]:]

    def read_ipv6(self, data, quoted):
        self.source, self.destination = ip_address(data[8:24]), ip_address(data[24:40])
        self.protocol, self.hops = data[6], data[7]
        need(quoted or 40 + number(data, 4) <= len(data))
        rest = data[40:] if quoted else data[40:40 + number(data, 4)]
        for count in range(9):
            if self.is_later or self.protocol not in EXTENSIONS:
                break
            need(count < 8 and len(rest) >= 8 and (self.protocol != 43 or rest[3] == 0))
            size = {44: 8, 51: rest[1] * 4 + 8}.get(self.protocol, rest[1] * 8 + 8)
            if self.protocol == 44:
                need(not self.is_first)
                self.place(number(rest, 4, 4), number(rest, 2) >> 3, rest[3] & 1)
            need(size <= len(rest))
            self.protocol, rest = rest[0], rest[size:]
        self.body = rest

    def check_transport(self, partial):
        need(len(self.body) >= WITH_PORTS.get(self.protocol, 0))
        if self.protocol == 6:
            need(20 <= (self.body[12] >> 4) * 4 <= len(self.body))
        if self.protocol == 17 and not partial:
            need(number(self.body, 4) >= 8 and (self.is_first or number(self.body, 4) <= len(self.body)))

    def is_link(self):
        port, kind = number(self.body, 2), number(self.body, 0, 1)
        if self.version == 4:
            return self.protocol == 17 and str(self.destination) == "255.255.255.255" and port in (67, 68)
        top = self.destination.packed
        on_link = self.destination in ip_network("fe80::/10") or (top[0] == 255 and top[1] & 15 == 2)
        if self.protocol == 17:
            return on_link and port in (546, 547)
        if self.is_icmp and 133 <= kind <= 137:
            return self.hops == 255
        return self.is_icmp and on_link and kind in (130, 131, 132, 143)

    def is_error(self):
        return self.is_icmp and self.body[0] in ((3, 4, 5, 11, 12) if self.version == 4 else (1, 2, 3, 4))


def behind_nat64(nat64, address):
    """The IPv4 address inside an IPv6 one (RFC 6052 2.2)."""
    data = address.packed
    start = nat64.prefixlen // 8
    return ip_address(data[12:] if start == 12 else (data[:8] + data[9:])[start:start + 4])


def open_frame(frame):
    """The EtherType, and what follows it."""
    at = 12
    while at < 20 and frame[at:at + 2] in (b"\x81\x00", b"\x88\xa8"):
        at += 4
    return frame[at:at + 2], frame[at + 2:]


class Gate:
    def __init__(self, policy, place, dnn, downlink=False):
        self.policy, self.exempt, self.dnn, self.downlink = policy, policy.exempt(place), dnn, downlink
        self.firsts = {}

    def covering(self, prefixes, address):
        """The prefixes that have the address, each with whether it is there by translation."""
        nat64 = self.policy.nat64 or WELL_KNOWN
        for prefix in prefixes:
            if address in prefix:
                yield prefix, False
            elif prefix.version == 4 and address in nat64 and address.packed[8] == nat64[0].packed[8]:
                if behind_nat64(nat64, address) in prefix:
                    yield prefix, True

    def fits(self, flow, remote, local, protocol, ports):
        """`ports` is (remote, local), or None for a later fragment."""
        has_ports = flow.ports or flow.local_ports
        if flow.dnn not in (None, self.dnn) or (has_ports and protocol not in WITH_PORTS):
            return False
        if flow.local and not any(local in prefix for prefix in flow.local):
            return False
        for wanted, port in zip([flow.ports, flow.local_ports], ports or []):
            if wanted and not any(first <= port <= last for first, last in wanted):
                return False
        anywhere = [ip_network("0.0.0.0/0"), ip_network("::/0")]
        return any((not flow.protocols or protocol in flow.protocols
                    or (translated and protocol == 58 and 1 in flow.protocols))
                   and (ports or not has_ports or prefix.prefixlen)
                   for prefix, translated in self.covering(flow.remote or anywhere, remote))

    def look_up(self, packet, reply=False):
        order = -1 if reply != self.downlink else 1
        remote, local = (packet.destination, packet.source)[::order]
        ports = None if packet.is_later else (number(packet.body, 2), number(packet.body, 0))[::order]
        policy, protocol = self.policy, packet.protocol
        if protocol == 17 and any(self.covering(policy.emergency_media, remote)):
            return "emergency", None
        is_sip = protocol in (6, 17) and (not ports or {5060, 5061} & set(ports))
        if any(protocol == 50 or (is_sip and (ports or prefix.prefixlen)) for prefix, _ in self.covering(policy.pcscf, remote)):
            return "ims-signalling", None
        if protocol == 6 and ports and any(self.covering(policy.xcap, remote)):
            return "xcap", None
        for name in self.exempt:
            if any(self.fits(flow, remote, local, protocol, ports) for flow in policy.services[name]):
                return "service", name
        return None

    def judge_quoted(self, packet):
        try:
            quoted = Packet().read(packet.body[8:], packet.version, quoted=True)
        except Malformed:
            return None
        return quoted.source == packet.destination and self.look_up(quoted, reply=True)

    def judge_packet(self, packet):
        found = self.look_up(packet)
        if found and found[0] == "emergency":
            return ("pass", *found)
        if packet.is_later:
            verdict, _, service = self.firsts.get(packet.datagram) or (
                ("pass", *found) if found else ("drop", None, None))
            return verdict, "fragment", service
        if packet.is_link():
            return "pass", "link", None
        if found:
            return ("pass", *found)
        if packet.is_error() and (found := self.judge_quoted(packet)):
            return "pass", "icmp-error", found[1]
        return "drop", "not-exempt", None

    def judge_frame(self, frame):
        kind, data = open_frame(frame)
        if kind == b"\x08\x06" and len(data) >= 8 and len(data) >= 8 + 2 * (data[4] + data[5]):
            return "pass", "link", None
        if kind not in VERSIONS:
            return "drop", "non-ip", None
        return self.judge_ip(data, VERSIONS[kind])

    def judge_ip(self, data, version, partial=False):
        packet = Packet()
        try:
            result = self.judge_packet(packet.read(data, version, partial=partial))
        except Malformed:
            result = "drop", "malformed", None
        if packet.is_first:
            self.firsts[packet.datagram] = result
        return result

    def judge(self, frame):
        """Returns verdict, reason and service."""
        result = self.judge_frame(frame)
        if self.policy.session != "ip" and result[1] != "emergency":
            return "drop", "session-type", None
        return result
